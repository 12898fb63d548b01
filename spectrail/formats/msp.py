"""NIST MSP in its many dialects, and SpectraST's sptxt: "Key: value" lines, then peaks."""

import re
from collections.abc import Iterator

from spectrail.formats.harmonize import meaning
from spectrail.formats.peaks import STARTS_WITH_NUMBER
from spectrail.formats.record import Field, Record
from spectrail.formats.source import Source
from spectrail.formats.text import lines

_PEAK_COUNT_KEYS = ("num_peaks", "numpeaks", "number_of_peaks", "num_peak", "npeaks")
_MZVAULT_FIELD = re.compile(r"(?:MS:\d+\|([^=]*)|(\w+) (?==))=?(.*)")
_COMMENT_PAIR = re.compile(r'"([^"=]{1,40})=([^"]*)"|(?<![^\s;])([\w#/]{1,40})=(?:"([^"]*)"|(\S*))')
_PEPTIDE_NAME = re.compile(r"n?((?:\[[^\]]*\]-?)?(?:[A-Z](?:\([^)]*\)|\[[^\]]*\])?){2,})/([1-9]\d?)(?:_.*)?")


def read(source: Source) -> Iterator[Record]:
    """Blank lines are not trusted to part records: a record ends where a field follows its peaks."""
    record, named, counted = Record(1), False, False
    last_blank = 0
    add_peak, add_number = record.peak_lines.append, record.peak_line_numbers.append
    for number, line in lines(source):
        if not line:
            last_blank = number
        elif line[0].isdigit() and (counted or record.peak_lines):
            add_peak(line)
            add_number(number)
        elif line[0] == "#" or line.startswith("//"):
            continue
        elif field := _field(line, number):
            plain, harmonized, rank = meaning(field[0])
            is_name = harmonized == "name" and (rank == 0 or not named)
            carried: list[Field] = []
            ended = bool(record.peak_lines) or (
                record.declared_peaks == 0 and (is_name or last_blank > number - 2)
            )
            if is_name and not ended and _name_starts_record(record, named, counted, last_blank):
                carried = [old for old in record.fields if (old[2] or 0) > last_blank > (record.line or 0)]
                del record.fields[len(record.fields) - len(carried) :]
                ended = True
            if ended or not (record.fields or counted):
                yield from _finished(record, named or counted, source)
                record, named, counted = Record(carried[0][2] if carried else number, carried), False, False
                add_peak, add_number = record.peak_lines.append, record.peak_line_numbers.append
            if plain in _PEAK_COUNT_KEYS:
                counted = True
                record.declared_peaks = int(field[1]) if field[1].isdecimal() and len(field[1]) < 10 else None
            else:
                named = named or is_name
                record.fields.append(field)
        elif STARTS_WITH_NUMBER.match(line):
            add_peak(line)
            add_number(number)
        elif record.fields and not (counted or record.peak_lines):  # a wrapped value
            key, so_far, first_line = record.fields[-1]
            record.fields[-1] = (key, f"{so_far} {line}", first_line)
        elif not record.fields or (record.peak_lines and last_blank > record.peak_line_numbers[-1]):
            source.note("lines outside any record, ignored", number)
        else:
            add_peak(line)
            add_number(number)
    yield from _finished(record, named or counted, source)


def _field(line: str, number: int) -> Field | None:
    key, colon, value = line.partition(":")
    if (key == "MS" or " =" in key) and (found := _MZVAULT_FIELD.fullmatch(line)):
        key, value = (found[1] or found[2] or "").strip(), found[3].strip()
        if "=" not in line:  # a bare term, such as "Positive scan"
            key, value = "polarity" if key.lower().endswith(" scan") else "term", key
        return key, value, number
    if not colon or not key or (not key[0].isalpha() and STARTS_WITH_NUMBER.match(line)):
        return None
    return key.strip(), value.strip(), number


def _name_starts_record(record: Record, named: bool, counted: bool, last_blank: int) -> bool:
    """It does after another name, or after a title that a blank line sets apart."""
    if named:
        return (
            counted
            or last_blank > (record.line or 0)
            or any(meaning(f[0])[1] != "name" for f in record.fields)
        )
    return last_blank > (record.line or 0) and not counted and not _has_known_field(record)


def _has_known_field(record: Record) -> bool:
    return any(meaning(key)[1] not in (None, "id") for key, _, _ in record.fields)


def _finished(record: Record, is_record: bool, source: Source) -> Iterator[Record]:
    if not (is_record or _has_known_field(record) or len(record.peak_lines) > (not record.fields)):
        for number in [*(field[2] for field in record.fields), *record.peak_line_numbers]:
            source.note("lines outside any record, ignored", number)
        return
    keys = set()
    for key, value, number in record.fields:
        plain = meaning(key)[0]
        keys.add(plain)
        if plain in ("comment", "comments") and "=" in value:
            record.hints += _comment_fields(value, number)
        elif plain == "synon" and ": " in value:  # Golm's fields, made fit for NIST
            record.hints += _known_hints([value.split(": ", 1)], number)
        elif plain == "name" and "/" in value and (peptide := _PEPTIDE_NAME.fullmatch(value)):
            sequence = re.sub(r"\([^)]*\)|\[[^\]]*\]-?", "", peptide[1])
            record.hints += [("sequence", sequence, number), ("charge", peptide[2], number)]
    if {"retentiontime", "precursortype"} <= keys or any(
        key == "RetentionTime" for key, _, _ in record.fields
    ):
        record.time_unit = 60  # the spellings of MS-DIAL and mzVault, which write minutes
    record.pairs_may_share_a_line = True
    yield record


def _comment_fields(comment: str, number: int | None) -> list[Field]:
    """MoNA's "key=value" and NIST's Key=value."""
    pairs = [
        [quoted_key or key, in_quotes or quoted_value or value.rstrip(";")]
        for quoted_key, in_quotes, key, quoted_value, value in _COMMENT_PAIR.findall(comment)
    ]
    return _known_hints(pairs, number)


def _known_hints(pairs: list[list[str]], number: int | None) -> list[Field]:
    return [
        (key, value, number)
        for key, value in pairs
        if meaning(key)[1] not in (None, "name", "id") or key in ("accession", "DB#")
    ]
