"""Mascot generic format: KEY=value lines and peaks between BEGIN IONS and END IONS."""

import re
from collections.abc import Iterator

from spectrail.formats import values
from spectrail.formats.harmonize import meaning
from spectrail.formats.record import Field, Record, quoted
from spectrail.formats.report import MS1_SCANS
from spectrail.formats.source import Source
from spectrail.formats.text import lines

_BOUNDARY = re.compile(r"(BEGIN|END)\s+IONS[\s,;]*", re.IGNORECASE)
_PEAK_COUNT_KEYS = ("num_peaks", "numpeaks")


def read(source: Source) -> Iterator[Record]:
    parameters: dict[str, Field] = {}
    record, is_open = Record(1), False  # between spectra, the record collects file-level parameters
    add_peak, add_number = record.peak_lines.append, record.peak_line_numbers.append
    for number, line in lines(source):
        if not line:
            continue
        if line[0].isdigit() and ("=" not in line or _is_peak(line)):
            add_peak(line)
            add_number(number)
        elif line[0] in "#;!/":
            continue
        elif "=" in line:
            key, _, value = line.partition("=")
            _add_field(record, key.strip(), value.strip(), number)
        elif boundary := _BOUNDARY.fullmatch(line):
            begins = boundary[1].upper() == "BEGIN"
            if begins and not is_open:
                parameters |= {meaning(field[0])[0]: field for field in record.fields}
                parameters.pop("title", None)
                _note_strays(record, source)
            else:
                if begins or not is_open:
                    record.spoil(f"the spectrum has no {'END' if begins else 'BEGIN'} IONS")
                yield _finished(record)
            record, is_open = Record(number if begins else number + 1), begins
            record.defaults = list(parameters.values())
            add_peak, add_number = record.peak_lines.append, record.peak_line_numbers.append
        elif (
            is_open and record.fields and not record.peak_lines and not re.match(r"(?i)[-+.]\d|nan|inf", line)
        ):
            _continue_field(record, line, number)
        else:
            add_peak(line)
            add_number(number)
    if is_open:
        record.spoil("the file ends before this spectrum's END IONS")
        yield record
    else:
        _note_strays(record, source)


def _is_peak(line: str) -> bool:
    """A line such as "91.05 40 ion=b2", and not a key such as "13C_LABEL=yes"."""
    return values.number(line.split(None, 1)[0]) is not None


def _add_field(record: Record, key: str, value: str, number: int) -> None:
    plain = meaning(key)[0]
    if plain == "pepmass" and len(parts := value.split()) > 1:
        value = parts[0].rstrip(",")
        if len(parts) > 2 or parts[1].endswith(("+", "-")):  # this charge overrides CHARGE, as in Mascot
            record.fields.insert(0, ("CHARGE", parts.pop(), number))
        record.fields.append(("precursor_intensity", " ".join(parts[1:]), number))
    elif plain in _PEAK_COUNT_KEYS and value.isdecimal() and len(value) < 10:
        record.declared_peaks = int(value)
        return
    elif plain == "title":
        record.hints += [("sequence", found, number) for found in re.findall(r"\bsequence=([A-Z]+)", value)]
    record.fields.append((key, value, number))


def _continue_field(record: Record, line: str, number: int) -> None:
    """A wrapped title or name goes on; anything else here may be a spoiled first peak."""
    key, so_far, first_line = record.fields[-1]
    if meaning(key)[1] in ("id", "name") and values.number(line.split()[-1]) is None:
        record.fields[-1] = (key, f"{so_far} {line}", first_line)
    else:
        record.spoil(f"{quoted(line)} is neither KEY=value nor a peak", number)


def _note_strays(outside: Record, source: Source) -> None:
    for number in outside.peak_line_numbers:
        source.note("lines outside any record, ignored", number)


def _finished(record: Record) -> Record:
    """An MS1 block with a precursor and no compound is the isotope pattern that SIRIUS wants."""
    known = {meaning(key)[1]: value for key, value, _ in record.fields}
    if values.ms_level(known.get("ms_level", "")) == 1 and values.number(known.get("precursor_mz", "")):
        keys = {meaning(key)[0] for key, _, _ in record.fields}
        if not known.keys() & {"name", "inchikey", "smiles"} and "spectrail" not in keys:
            record.passed_over = MS1_SCANS
    return record
