"""Read SEQUEST's .dta, whose first line has the singly protonated mass and the charge."""

from collections.abc import Iterator

from spectrail.engine.charges import PROTON
from spectrail.formats.parsing.peak_lists import precursor_lists
from spectrail.formats.parsing.record import Record
from spectrail.formats.streams.source import Source


def read(source: Source) -> Iterator[Record]:
    return precursor_lists(source, _add_precursor, 2)


def _add_precursor(record: Record, cells: list[str]) -> None:
    mass, charge = cells[0].replace(",", "."), max(abs(int(cells[1])), 1)
    if float(mass) < 30 * charge:
        record.reject(f"{mass} with a charge of {charge} is no precursor; the first line seems to be a peak")
    decimals = max(len(mass.partition(".")[2]), 4)
    record.add("precursor_mz", round((float(mass) + (charge - 1) * PROTON) / charge, decimals))
    record.add("charge", cells[1])
    record.add("singly_protonated_mass", mass)
