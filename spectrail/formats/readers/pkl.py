"""Read Micromass' .pkl, whose first line has the precursor's m/z, intensity and charge."""

from collections.abc import Iterator

from spectrail.formats.parsing.peak_lists import precursor_lists
from spectrail.formats.parsing.record import Record
from spectrail.formats.streams.source import Source


def read(source: Source) -> Iterator[Record]:
    return precursor_lists(source, _add_precursor, 3)


def _add_precursor(record: Record, cells: list[str]) -> None:
    for key, value in zip(("precursor_mz", "precursor_intensity", "charge"), cells, strict=True):
        record.add(key, value)
