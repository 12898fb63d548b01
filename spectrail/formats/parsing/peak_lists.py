"""The .dta and .pkl formats are bare numbers: each spectrum is a precursor line, and then its peaks."""

import re
from collections.abc import Callable, Iterator

from spectrail.formats.parsing import values
from spectrail.formats.parsing.record import Record, quoted
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import lines


def precursor_lists(
    source: Source, add_precursor: Callable[[Record, list[str]], None], width: int
) -> Iterator[Record]:
    """A precursor line has ``width`` cells. Where that is 2, only a gap tells it from a peak."""
    record, last, spacing = None, 0, 0
    for number, line in lines(source):
        if not line or line.startswith("====="):  # joined .dta files have a title line
            continue
        cells, gap, last = line.replace(";", " ").split(), number - last, number
        if record and not record.peak_lines:
            spacing = gap  # some editors put an empty line after each
        if record and not (len(cells) == width if width > 2 else gap > spacing and _ends_in_a_charge(cells)):
            record.add_peaks(line, number)
            continue
        if record:
            yield record
        record = Record(number)
        if (
            len(cells) == width
            and _ends_in_a_charge(cells)
            and all(values.number(cell) is not None for cell in cells)
        ):
            add_precursor(record, cells)
        else:
            record.reject(
                f"{quoted(line)} is not a precursor line, which has {width} numbers with the charge last"
            )
    if record:
        yield record


def _ends_in_a_charge(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"[-+]?\d\d?", cells[-1]))
