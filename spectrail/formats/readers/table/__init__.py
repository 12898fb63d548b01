"""Read peaks that were pasted, saved from a spreadsheet, or exported as a table."""

from spectrail.formats.readers.table.sheet import read

__all__ = ["read"]
