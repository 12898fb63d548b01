"""Read Mascot generic format (MGF): KEY=value lines and peaks between BEGIN IONS and END IONS."""

import re
from collections.abc import Iterable, Iterator

from spectrail.formats.parsing import round_trip, values
from spectrail.formats.parsing.harmonize import resolve_key
from spectrail.formats.parsing.peak_blocks import PeakBlock, lines_and_peak_blocks
from spectrail.formats.parsing.record import Field, Record, is_peak_count, quoted
from spectrail.formats.read_report import MS1_SCANS
from spectrail.formats.streams.source import Source

_BOUNDARY = re.compile(r"(?:(BEGIN)|END)\s+IONS[\s,;]*", re.IGNORECASE)
_STARTS_LIKE_A_PEAK = re.compile(r"[-+.]?\d|nan|inf", re.IGNORECASE)
_AFTER_THE_MZ = re.compile(r"^(\d{2,}\.\d+)[,;]")  # not the comma of 1.234,56
_FOR_A_RUN = (
    None,
    "charge",
    "polarity",
    "collision_energy",
    "instrument",
    "instrument_type",
    "ms_level",
    "license",
    "authors",
)
"""The fields that may stand between spectra, as where files are joined. Others are of one spectrum."""


def read(source: Source) -> Iterator[Record]:
    return records_of_lines(source, lines_and_peak_blocks(source), {}, 1)


def records_of_lines(
    source: Source, lines: Iterable[tuple[int, str]], parameters: dict[str, Field], first_line: int
) -> Iterator[Record]:
    """Read a part of a file that starts between two spectra. ``parameters`` are kept up to date."""
    ordinary_keys: set[str] = set()  # those seen to need nothing special, for speed
    record, is_open = (
        Record(first_line, [], [*parameters.values()]),
        False,
    )  # between spectra, it collects parameters
    add_field = record.fields.append
    for number, line in lines:
        if type(line) is PeakBlock:
            record.add_peaks(line, number)
            continue
        key, equals, value = line.partition("=")
        if equals and (
            key in ordinary_keys
            or (key == "TITLE" and "sequence=" not in value)
            or (key == "PEPMASS" and value.replace(".", "").isdecimal())
        ):
            add_field((key, value.lstrip(), number))
        elif not line or line[0] in "#;!/":
            continue
        elif equals and not (line[0].isdigit() and _is_peak(line)):
            if _add_field(record, key.strip(), value.strip(), number) and len(ordinary_keys) < 1000:
                ordinary_keys.add(key.strip())
        elif (begins := _begins(line)) is not None:
            if not begins or is_open:
                if begins or not is_open:
                    record.reject(f"the spectrum has no {'END' if begins else 'BEGIN'} IONS")
                yield _finished(record) if record.passed_over else record
            if begins and not is_open and not (record.fields or record.peak_lines):
                record.line, is_open = number, True
                continue
            if begins and not is_open:
                parameters |= _parameters(record, source)
            record, is_open = Record(number if begins else number + 1, [], [*parameters.values()]), begins
            add_field = record.fields.append
        elif is_open and record.fields and not record.peak_lines and not _STARTS_LIKE_A_PEAK.match(line):
            _continue_field(record, line, number)
        else:
            record.add_peaks(line, number)
    if is_open:
        record.reject("the file ends before this spectrum's END IONS")
        yield record
    else:
        _parameters(record, source)


def _begins(line: str) -> bool | None:
    """Return True for BEGIN IONS, False for END IONS, and None for any other line."""
    if line == "BEGIN IONS" or line == "END IONS":
        return line[0] == "B"
    boundary = _BOUNDARY.fullmatch(line)
    return boundary[1] is not None if boundary else None


def _is_peak(line: str) -> bool:
    """Tell a peak such as "91.05 40 ion=b2" from a key such as "13C_LABEL=yes"."""
    return values.number(line.split(None, 1)[0]) is not None


def _add_field(record: Record, key: str, value: str, number: int) -> bool:
    """Add a field, and return whether its key is an ordinary one."""
    plain, field, _ = resolve_key(key)
    if plain == "pepmass" and len(parts := _AFTER_THE_MZ.sub(r"\1 ", value).split()) > 1:
        value = parts[0].rstrip(",;")
        if len(parts) > 2 or parts[1].endswith(("+", "-")):  # this charge overrides CHARGE, as in Mascot
            record.fields.insert(0, ("CHARGE", parts.pop(), number))
        record.fields.append(("precursor_intensity", " ".join(parts[1:]), number))
    elif field == "ms_level" and values.ms_level(value) == 1:
        record.passed_over = MS1_SCANS
    elif plain == "title" and "sequence=" in value:
        record.hints += [("sequence", found, number) for found in re.findall(r"\bsequence=([A-Z]+)", value)]
    record.add(key, value, number)
    return not (plain in ("pepmass", "title") or field == "ms_level" or is_peak_count(key))


def _continue_field(record: Record, line: str, number: int) -> None:
    """A wrapped title or name goes on; anything else here may be a spoiled first peak."""
    if resolve_key(record.fields[-1][0])[1] in ("id", "name") and values.number(line.split()[-1]) is None:
        record.continue_field(line, " ")
    else:
        record.reject(f"{quoted(line)} is neither KEY=value nor a peak", number)


def _parameters(outside: Record, source: Source) -> dict[str, Field]:
    """Pick the lines outside the spectra that apply to all that follow. The rest is reported."""
    parameters, is_top = {}, outside.line == 1
    for key, value, number in outside.fields:
        plain, field, _ = resolve_key(key)
        if not is_top and field not in _FOR_A_RUN:
            source.ignore(number)
        elif plain != "title":
            parameters[plain] = key, value, number
    for number in outside.peak_line_numbers:
        source.ignore(number)
    return parameters


def _finished(record: Record) -> Record:
    """An MS1 block with a precursor and no compound is the isotope pattern that SIRIUS wants."""
    known = {resolve_key(key)[1] or resolve_key(key)[0]: value for key, value, _ in record.fields}
    if known.keys() & {"name", "inchikey", "smiles", round_trip.KEY} or not values.number(
        known.get("precursor_mz", "")
    ):
        record.passed_over = None
    return record
