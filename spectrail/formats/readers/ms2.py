"""Read the MS2 text format, in which an S line starts a scan, and Z and I lines describe it."""

from collections.abc import Iterator

from spectrail.formats.parsing.record import Field, Record
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import lines


def read(source: Source) -> Iterator[Record]:
    header: list[Field] = []
    record = None
    charges: list[str] = []
    for number, line in lines(source):
        if not line:
            continue
        kind, first, rest = [*line.split(None, 2), "", ""][:3]
        kind = kind.upper()
        if kind == "S":
            if record:
                yield _finished(record, charges)
            record, charges = Record(number, defaults=header, time_unit=60), []
            record.add("id", first.lstrip("0") or first[:1])
            if len(cells := rest.split()) < 2:
                record.reject("the S line needs two scan numbers and a precursor m/z")
            else:
                record.add("precursor_mz", cells[1])
        elif kind == "H":
            header.append((first, rest, number))
        elif record is None:
            source.ignore(number)
        elif kind == "Z":
            charges.append(first)
            record.add("singly_protonated_mass", rest, number)
        elif kind in ("I", "D"):
            record.add(first, rest, number)
        else:
            record.add_peaks(line, number)
    if record:
        yield _finished(record, charges)


def _finished(record: Record, charges: list[str]) -> Record:
    record.add("charge", " and ".join(charges))
    return record
