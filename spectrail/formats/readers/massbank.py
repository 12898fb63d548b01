"""Read MassBank records, which are "TAG: value" lines, some with a subtag, closed by "//"."""

from collections.abc import Iterator

from spectrail.formats.parsing.peak_lines import plain_columns
from spectrail.formats.parsing.record import Record, quoted
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import raw_lines

_WITH_SUBTAG = {"AC$MASS_SPECTROMETRY", "AC$CHROMATOGRAPHY", "MS$FOCUSED_ION", "CH$LINK"}


def read(source: Source) -> Iterator[Record]:
    record, in_peaks = None, False
    for number, raw in enumerate(raw_lines(source), 1):
        line = raw.strip()
        if not line:
            continue
        if in_peaks and record and line[0].isdigit():
            record.add_peaks(line, number)
            continue
        tag, colon, value = line.partition(":")
        tag, value = tag.upper(), value.strip()
        if tag == "ACCESSION":
            if record:
                yield _unclosed(record)
            record, in_peaks = Record(number, [(tag, value, number)]), False
        elif record is None:
            if tag == "PK$PEAK":
                yield _without_accession(number)
            source.ignore(number)
        elif line == "//":
            yield _finished(record)
            record = None
        elif in_peaks:
            if line.upper() != "N/A":
                record.reject(f"{quoted(line)} is not a peak", number)
        elif not colon or " " in tag or (raw[0].isspace() and not tag[:1].isalpha()):
            record.continue_field(line, " | ")
        elif tag == "PK$PEAK":
            in_peaks = True
        else:
            _add_field(record, tag, value, number)
    if record:
        yield _unclosed(record)


def _add_field(record: Record, tag: str, value: str, number: int) -> None:
    if tag == "DEPRECATED":
        record.passed_over = "deprecated records"
    else:
        record.add(*massbank_field(tag, value), number)


def massbank_field(tag: str, value: str) -> tuple[str, str]:
    """Return the key and the value of a line. Under some tags, the value's first word is the key."""
    if tag not in _WITH_SUBTAG:
        return tag.rpartition("$")[2], value
    subtag, _, value = value.partition(" ")
    return subtag, value.strip()


def _finished(record: Record) -> Record:
    # The third column is the intensity again, scaled to 999.
    record.columns = plain_columns(record.peak_lines, 3)
    if record.columns is None:
        record.peak_lines = [" ".join(line.split()[:2]) for line in record.peak_lines]
    return record


def _unclosed(record: Record) -> Record:
    if record.declared_peaks != len(record.peak_lines):
        record.reject("the record is cut short: it has no closing //")
    return _finished(record)


def _without_accession(number: int) -> Record:
    record = Record(number)
    record.reject("these peaks belong to no ACCESSION")
    return record
