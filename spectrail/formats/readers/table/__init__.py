"""Read peaks that were pasted, saved from a spreadsheet, or exported as a table."""

from spectrail.formats.readers.table.rows import read

__all__ = ["read"]
