"""A sheet is either a table under a header or a bare list of peaks, perhaps below a few lines of text."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from spectrail.engine.errors import InputError
from spectrail.formats.parsing.harmonize import resolve_key
from spectrail.formats.parsing.peak_lines import NUMBER
from spectrail.formats.parsing.record import Record, quoted
from spectrail.formats.readers.table.columns import Kind, column_of
from spectrail.formats.readers.table.layout import Row, decide_layout, is_header
from spectrail.formats.readers.table.peak_list import PEAK_ROW, read_peak_list
from spectrail.formats.readers.table.rows import records_of_rows
from spectrail.formats.streams.limits import MAX_LINE_CHARACTERS
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import raw_lines

_SPOILED_FIRST_ROW = re.compile(rf"[^\t;]*[\t;]{NUMBER}\s*|{NUMBER}[\t;][^\t;]*")
_SUMMARY = re.compile(r"total|sum|average|mean", re.IGNORECASE)
_SAMPLE_ROWS = 200
_MAX_TITLE_LINES = 30


class _Header(NamedTuple):
    delimiter: str
    names: list[str]


def looks_like_a_table(head: str, needs_header: bool) -> bool:
    lines = [line for line in head.split("\n", 300)[:300] if line.strip(' \t,;"')]
    for place, line in enumerate(lines[:_MAX_TITLE_LINES]):
        if _header(line):
            return not needs_header or len(re.findall(r"(?im)^(?:name|num ?peaks):", head)) == 1
        if PEAK_ROW.fullmatch(line):
            mostly_peaks = (
                2 * sum(bool(PEAK_ROW.fullmatch(line)) for line in lines[place:]) > len(lines) - place
            )
            above = lines[place - 1] if place else ""
            return (
                mostly_peaks
                and not needs_header
                and not re.match(r"\W*(rt\b|time|retention)", above, re.IGNORECASE)
            )
    return False


def read(source: Source) -> Iterator[Record]:
    numbered, above, ignored = enumerate(raw_lines(source), 1), Record(1), 0
    last = ""  # the last line that said nothing known
    for number, line in numbered:
        if header := _header(line):
            rows = _rows((text for _, text in numbered), header, number, source)
            sample = list(islice(rows, _SAMPLE_ROWS))
            layout = decide_layout([*map(column_of, header.names)], sample, source.at(number))
            if sum(map(bool, header.names)) > 2:
                source.note(layout.describe(), number)
            for record in records_of_rows(chain(sample, rows), layout, source):
                record.defaults = above.fields
                yield record
            return
        if PEAK_ROW.fullmatch(line) or (
            _SPOILED_FIRST_ROW.fullmatch(line) and not resolve_key(_key_and_value(line)[0])[1]
        ):
            if _is_unknown_header(last, line):
                raise InputError(
                    f"{source.at(number)}: the header {quoted(last)} does not say which columns are the m/z "
                    'and the intensity; name them "m/z" and "intensity"'
                )
            yield read_peak_list(above, chain([(number, line)], numbered), ignored)
            return
        key, value = _key_and_value(line)
        if resolve_key(key)[1] and key.lower() != "title":
            above.add(key, value.strip(" \t,;"), number)
        elif key.strip():
            source.ignore(number)
            ignored += 1
        last = line if key.strip() and not resolve_key(key)[1] else ""


def _is_unknown_header(line: str, first_row: str) -> bool:
    """Tell a line that names the columns below it, and yet not as m/z and then intensity."""
    delimiter = next((mark for mark in "\t;," if mark in first_row and mark in line), None)
    names = [name.strip(' "#') for name in line.strip(" \t;,").split(delimiter)]
    if len(names) < 2 or len(names) != len(first_row.strip(" \t;,").split(delimiter)):
        return False
    first, *others = (column_of(name) for name in names)
    if first.kind in (Kind.MZ, Kind.MASS):
        return len(others) > 1 or others[0].field is not None or others[0].kind is not Kind.OTHER
    is_title = delimiter is None or bool(re.search(r"\d", line)) or names[0].lower() == "x"
    return not is_title or any(column.kind is Kind.MZ for column in others)


def _key_and_value(line: str) -> list[str]:
    return [*re.split(r"[:=\t;,]+", line.replace('"', "").lstrip("# \t,;"), maxsplit=1), ""][:2]


def _header(line: str) -> _Header | None:
    for delimiter in "\t;,| " if len(line) < 100_000 and not line.lstrip().startswith(("{", "[{")) else "":
        names = (
            line.split()
            if delimiter == " "
            else next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True), [])
        )
        if len(names) > 1 and is_header(
            [column_of(name) for name in names if name[:1] not in "0123456789" and len(name) < 80]
        ):
            return _Header(delimiter, [name.strip() for name in names])
    return None


def _rows(lines: Iterable[str], header: _Header, header_line: int, source: Source) -> Iterator[Row]:
    if header.delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))  # a cell may hold a whole spectrum
    reader = csv.reader((line + "\n" for line in lines), delimiter=header.delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            is_units = reader.line_num == 1 and not re.search(r"\d", "".join(cells))
            if cells and (is_units or _SUMMARY.fullmatch(cells[0])):
                source.ignore(header_line + reader.line_num)
            elif any(cells) and cells != header.names:
                yield header_line + reader.line_num, cells + [""] * (len(header.names) - len(cells))
    except csv.Error as error:
        raise InputError(f"{source.at(header_line + reader.line_num)}: {error}") from None
