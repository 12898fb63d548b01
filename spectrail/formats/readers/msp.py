"""Read NIST MSP in its many dialects, and SpectraST's sptxt: "Key: value" lines, and then peaks."""

import re
from collections.abc import Iterator
from functools import lru_cache

from spectrail.formats.parsing.harmonize import resolve_key
from spectrail.formats.parsing.peak_blocks import PeakBlock, lines_and_peak_blocks
from spectrail.formats.parsing.peak_lines import STARTS_WITH_NUMBER
from spectrail.formats.parsing.record import Field, Record, is_peak_count
from spectrail.formats.read_report import MS1_SCANS, count_passed_over
from spectrail.formats.readers.massbank import massbank_field
from spectrail.formats.streams.source import Source

_MZVAULT_FIELD = re.compile(r"(?:MS:\d+\|([^=]*)|(\w+) (?==))=?(.*)")
_COMMENT_PAIR = re.compile(r'"([^"=]{1,40})=([^"]*)"|(?<![^\s;])([\w#/]{1,40})=(?:"([^"]*)"|(\S*))')
_PEPTIDE_NAME = re.compile(r"n?((?:\[[^\]]*\]-?)?(?:[A-Z](?:\([^)]*\)|\[[^\]]*\])?){2,})/([1-9]\d?)(?:_.*)?")


def read(source: Source) -> Iterator[Record]:
    """Blank lines are not trusted to part records: a record ends where another's field follows its peaks."""
    record, named, counted = Record(1), False, False
    last_blank = 0
    ordinary_keys: set[str] = set()  # those seen to need nothing special, for speed
    for number, line in lines_and_peak_blocks(source):
        key, colon, value = line.partition(":")
        if colon and key in ordinary_keys and record.fields and not (counted or record.peak_lines):
            record.fields.append((key, value.lstrip(), number))
        elif not line:
            last_blank = number
        elif type(line) is PeakBlock or (line[0].isdigit() and (counted or record.peak_lines)):
            record.add_peaks(line, number)
        elif line[0] == "#" or line.startswith("//"):
            continue
        elif field := _field(line, number):
            plain, harmonized, rank = resolve_key(field[0])
            is_name = harmonized == "name" and (rank == 0 or not named)
            carried: list[Field] = []
            if record.peak_lines and not counted and is_peak_count(plain):
                _unwrap(record, field[1], last_blank)
            ended = bool(record.peak_lines or record.declared_peaks == 0) and (
                is_name or not _belongs_to_record(record, field, counted, last_blank)
            )
            if is_name and not ended and _name_starts_record(record, named, counted, last_blank):
                carried = [old for old in record.fields if (old[2] or 0) > last_blank > (record.line or 0)]
                del record.fields[len(record.fields) - len(carried) :]
                ended = True
            if plain == "mstype" and counted and record.fields and record.fields[-1][1].upper() == "MS1":
                # MS-DIAL and MS-FINDER put an isotope pattern before the fragments, in the same record.
                count_passed_over(source.report, MS1_SCANS, source.at(record.fields.pop()[2]))
                del record.peak_lines[:], record.peak_line_numbers[:]
                record.declared_peaks, counted = None, False
            elif ended or not (record.fields or counted):
                yield from _finished(record, named or counted, source)
                record, named, counted = Record(carried[0][2] if carried else number, carried), False, False
            if is_peak_count(plain):
                counted = True
                record.declare_peaks(field[1])
            else:
                named = named or is_name
                record.fields.append(field)
                if field[0] == key and harmonized != "name" and len(ordinary_keys) < 1000:
                    ordinary_keys.add(key)
        elif STARTS_WITH_NUMBER.match(line):
            record.add_peaks(line, number)
        elif record.fields and not (counted or record.peak_lines):  # a wrapped value
            record.continue_field(line, " ")
        elif not record.fields or (record.peak_lines and last_blank > record.peak_line_numbers[-1]):
            source.ignore(number)
        else:
            record.add_peaks(line, number)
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
    if "$" in key[:3]:  # MassBank's tags, which some converters keep
        key, value = massbank_field(key.strip().upper(), value.strip())
    return key.strip(), value.strip(), number


def _belongs_to_record(record: Record, field: Field, counted: bool, last_blank: int) -> bool:
    """Tell whether a field after a record's peaks, or after its count of none, is still its own."""
    plain, harmonized, _ = resolve_key(field[0])
    if is_peak_count(plain):
        return not counted and last_blank < (record.line or 0)
    if harmonized in ("precursor_mz", "id") and any(
        resolve_key(f[0])[1] == harmonized for f in record.fields
    ):
        return False
    if not record.peak_lines:
        return last_blank < (field[2] or 0) - 1
    # If this record begins with its name, the next one does too.
    begins_with_name = bool(record.fields) and resolve_key(record.fields[0][0])[1] == "name"
    return begins_with_name and last_blank < record.peak_line_numbers[-1]


def _unwrap(record: Record, count: str, last_blank: int) -> None:
    """Numbers above Num Peaks, which it does not count, are the end of a wrapped value."""
    before = [field for field in record.fields if (field[2] or 0) < record.peak_line_numbers[0]]
    if before and last_blank < (record.line or 0) and count != str(_peak_line_count(record)):
        key, value, number = before[-1]
        record.fields[len(before) - 1] = key, " ".join([value, *record.peak_lines]).replace("\n", " "), number
        del record.peak_lines[:], record.peak_line_numbers[:]


def _name_starts_record(record: Record, named: bool, counted: bool, last_blank: int) -> bool:
    """A name starts a record after another name, or after a title that a blank line sets apart."""
    if named:
        return (
            counted
            or last_blank > (record.line or 0)
            or any(resolve_key(f[0])[1] != "name" for f in record.fields)
        )
    return last_blank > (record.line or 0) and not counted and not _has_known_field(record)


def _has_known_field(record: Record) -> bool:
    return any(resolve_key(key)[1] not in (None, "id") for key, _, _ in record.fields)


def _finished(record: Record, is_record: bool, source: Source) -> Iterator[Record]:
    if not (is_record or _has_known_field(record) or _peak_line_count(record) > (not record.fields)):
        for number in [*(field[2] for field in record.fields), *record.peak_line_numbers]:
            source.ignore(number)
        return
    places, record.time_unit = _dialect(tuple([field[0] for field in record.fields]))
    for place, plain in places:
        _, value, number = record.fields[place]
        if plain in ("comment", "comments") and "=" in value:
            record.hints += _comment_fields(value, number)
        elif plain == "synonyms" and ": " in value:  # Golm's fields, made fit for NIST
            record.hints += _known_hints([value.split(": ", 1)], number)
        elif plain == "name" and "/" in value and (peptide := _PEPTIDE_NAME.fullmatch(value)):
            sequence = re.sub(r"\([^)]*\)|\[[^\]]*\]-?", "", peptide[1])
            if (
                len(sequence) > 5 or value != f"{sequence}/{peptide[2]}" or _has_peptide_fields(record)
            ):  # not PEG/4
                record.hints += [("sequence", sequence, number), ("charge", peptide[2], number)]
    record.pairs_may_share_a_line = True
    yield record


def _has_peptide_fields(record: Record) -> bool:
    return any(
        re.search(r"(?i)\b(mods|pep|protein|fullname)[=:]", f"{key}:{value}")
        for key, value, _ in record.fields
    )


def _peak_line_count(record: Record) -> int:
    return sum(text.count("\n") + 1 for text in record.peak_lines)


@lru_cache(maxsize=512)
def _dialect(keys: tuple[str, ...]) -> tuple[list[tuple[int, str]], float | None]:
    """Return the fields that may hold others, and the unit of time. MS-DIAL and mzVault write minutes."""
    plain = [resolve_key(key)[0] for key in keys]
    in_minutes = {"retentiontime", "precursortype"} <= {*plain} or "RetentionTime" in keys
    holders = [
        (place, key) for place, key in enumerate(plain) if key in ("comment", "comments", "synonyms", "name")
    ]
    return holders, 60 if in_minutes else None


def _comment_fields(comment: str, number: int | None) -> list[Field]:
    """Find the fields in a comment, written as MoNA's "key=value" or as NIST's Key=value."""
    pairs = [
        [quoted_key or key, in_quotes or quoted_value or value.rstrip(";")]
        for quoted_key, in_quotes, key, quoted_value, value in _COMMENT_PAIR.findall(comment)
    ]
    return _known_hints(pairs, number)


def _known_hints(pairs: list[list[str]], number: int | None) -> list[Field]:
    return [
        (key, value, number)
        for key, value in pairs
        if resolve_key(key)[1] not in (None, "name", "id") or key in ("accession", "DB#")
    ]
