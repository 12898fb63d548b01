"""Read the spectra that CFM-ID predicts: one for each energy level, under a header of comments."""

import re
from collections.abc import Iterator

from spectrail.formats.parsing.record import Field, Record
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import lines

_LEVEL = re.compile(r"energy ?\d+|low|medium|high", re.IGNORECASE)
_FRAGMENT = re.compile(r"\d+\s+[\d.,]+\s+[^\d\s(]")  # the list of fragments that follows the spectra
_KEYS = {"id": "name", "pmass": "precursor_mz"}


def read(source: Source) -> Iterator[Record]:
    header: list[Field] = []
    record, is_past_header = None, False
    for number, line in lines(source):
        if not line:
            continue
        is_level = _LEVEL.fullmatch(line)
        if record and (is_level or line[0] == "#" or _FRAGMENT.match(line)):
            yield record
            record = None
        if line[0] == "#":
            header, is_past_header = (
                ([] if is_past_header else header) + _header_fields(line[1:].strip(), number),
                False,
            )
        elif is_level:
            record, is_past_header = Record(number, [*header, ("energy_level", line.lower(), number)]), True
            record.add("origin", "predicted by CFM-ID")
            if names := [value for key, value, _ in header if key == "name"]:
                record.add("id", f"{names[0]}:{line.lower()}")
        elif record:
            record.add_peaks(line, number)
        elif not is_past_header:
            source.ignore(number)
    if record:
        yield record


def _header_fields(comment: str, number: int) -> list[Field]:
    if found := re.fullmatch(r"(\w+)\s*=\s*(.*)", comment):
        return [(_KEYS.get(found[1].lower(), found[1]), found[2], number)]
    adducts = re.findall(r"\[M\S*", comment)
    return [("comment", comment, number), *(("adduct", adduct, number) for adduct in adducts)]
