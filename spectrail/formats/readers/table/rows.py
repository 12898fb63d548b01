"""Read peaks that were pasted or saved from a spreadsheet.

Two columns are one spectrum. Under a header, further columns such as name and precursor m/z part the
rows into spectra; or each row is a spectrum, with its peaks in one cell.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from spectrail.engine.errors import BadRecord, InputError
from spectrail.formats.parsing.harmonize import resolve_key
from spectrail.formats.parsing.peak_lines import NUMBER, to_columns
from spectrail.formats.parsing.record import Record
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import raw_lines

Row = tuple[int, list[str]]

_COLUMNS = {
    "mz": re.compile(
        r"(fragment|product|peak|ion|measured|observed)?(ion)?(mz|mass|masse|masstocharge)(da|th|values?)?"
        r"|(fragment|product|daughter)ion"
    ),
    "intensity": re.compile(
        r"(abs|absolute|fragment|peak|rel|relative)?(i|int|intens\w*|abund\w*|height|counts?)"
    ),
    "peaks": re.compile(r"peaks|peaklist|spectrum|(msms|ms2)(spectrum|peaks)?"),
}
_NUMBERS = re.compile(rf"""[\s"';,(]*{NUMBER}["']?[\s,;:|]+["']?{NUMBER}(?:[\s"',;:|)].*)?""")
_SPOILED_FIRST_ROW = re.compile(rf"[^\t;]*[\t;]{NUMBER}\s*|{NUMBER}[\t;][^\t;]*")
_MAX_ROWS_HELD = 100_000
_SUMMARY = re.compile(r"total|sum|average|mean", re.IGNORECASE)
_THOUSANDS_GAP = re.compile(r"(?<=\d)[ \xa0\u202f](?=\d{3}\b)")


@dataclass
class _Header:
    delimiter: str
    names: list[str]
    roles: dict[str, int] = field(default_factory=dict)


def looks_like_a_table(head: str, needs_header: bool) -> bool:
    lines = [line for line in head.split("\n", 300)[:300] if line.strip(' \t,;"')]
    for place, line in enumerate(lines[:30]):
        if _header(line):
            return not needs_header or len(re.findall(r"(?im)^(?:name|num ?peaks):", head)) == 1
        if _NUMBERS.fullmatch(line):
            mostly_peaks = (
                2 * sum(bool(_NUMBERS.fullmatch(line)) for line in lines[place:]) > len(lines) - place
            )
            above = lines[place - 1] if place else ""
            return (
                mostly_peaks
                and not needs_header
                and not re.match(r"\W*(rt\b|time|retention)", above, re.IGNORECASE)
            )
    return False


def read(source: Source) -> Iterator[Record]:
    numbered, above = enumerate(raw_lines(source), 1), Record(1)
    for number, line in numbered:
        if header := _header(line):
            rows = _rows((text for _, text in numbered), header, number, source)
            for record in _wide(rows, header) if "peaks" in header.roles else _long(rows, header, source):
                record.defaults = above.fields
                yield record
            return
        if _NUMBERS.fullmatch(line) or (
            _SPOILED_FIRST_ROW.fullmatch(line) and not resolve_key(_key_and_value(line)[0])[1]
        ):
            yield _plain_list(above, chain([(number, line)], numbered))
            return
        key, value = _key_and_value(line)
        if resolve_key(key)[1] and key.lower() != "title":
            above.add(key, value.strip(" \t,;"), number)
        elif key.strip():
            source.ignore(number)


def _key_and_value(line: str) -> list[str]:
    return [*re.split(r"[:=\t;,]+", line.replace('"', "").lstrip("# \t,;"), maxsplit=1), ""][:2]


def _header(line: str) -> _Header | None:
    for delimiter in "\t;,| " if len(line) < 100_000 and not line.lstrip().startswith(("{", "[{")) else "":
        names = (
            line.split()
            if delimiter == " "
            else next(csv.reader([line.replace("\0", "")], delimiter=delimiter))
        )
        roles: dict[str, int] = {}
        for column, name in enumerate(names):
            squashed = resolve_key(re.sub(r"[(\[].*", "", name))[0].replace("_", "")
            for role, pattern in _COLUMNS.items():
                if pattern.fullmatch(squashed) and (role not in roles or squashed in ("mz", "intensity")):
                    roles[role] = column
        if "mz" in roles and "intensity" in roles:
            return _Header(delimiter, names, {role: roles[role] for role in ("mz", "intensity")})
        if "peaks" in roles and any(resolve_key(name)[1] for name in names):
            return _Header(delimiter, names, {"peaks": roles["peaks"]})
    return None


def _rows(lines: Iterable[str], header: _Header, header_line: int, source: Source) -> Iterator[Row]:
    if header.delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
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


def _wide(rows: Iterator[Row], header: _Header) -> Iterator[Record]:
    for line, cells in rows:
        record = Record(line, pairs_may_share_a_line=True)
        _check_width(record, line, cells, header)
        for column, name in enumerate(header.names):
            if column != header.roles["peaks"]:
                record.add(name, cells[column])
        record.peak_lines = [
            text.strip() for text in cells[header.roles["peaks"]].split("\n") if text.strip()
        ]
        record.peak_line_numbers = [line] * len(record.peak_lines)
        yield record


def _long(rows: Iterator[Row], header: _Header, source: Source) -> Iterator[Record]:
    """Runs of rows that agree in name, precursor and so on are one spectrum, wherever they stand."""
    keys = [
        column
        for column, name in enumerate(header.names)
        if resolve_key(name)[1] and resolve_key(name)[1] != "charge"
    ]
    held: dict[tuple[str, ...], list[Row]] = {}
    done: set[int] = set()
    count = 0
    for run in _runs(rows, keys):
        key = tuple(run[0][1][column] for column in keys)
        if hash(key) in done:
            raise InputError(
                f"{source.at(run[0][0])}: these rows belong to an earlier spectrum; "
                "sort so large a table by spectrum"
            )
        if key not in held and (count > _MAX_ROWS_HELD or source.is_half_full()):
            yield from (_from_rows(group, header) for group in held.values())
            done.update(map(hash, held))
            held, count = {}, 0
        held.setdefault(key, []).extend(run)
        count += len(run)
    yield from (_from_rows(group, header) for group in held.values())


def _runs(rows: Iterator[Row], keys: list[int]) -> Iterator[list[Row]]:
    """Blank cells repeat the row above, as merged cells are saved."""
    run: list[Row] = []
    for line, cells in rows:
        if run and any(len({cells[column], run[0][1][column]} - {""}) > 1 for column in keys):
            yield run
            run = []
        run.append((line, cells))
        for column in keys:
            run[0][1][column] = run[0][1][column] or cells[column]
    if run:
        yield run


def _from_rows(rows: list[Row], header: _Header) -> Record:
    record = Record(rows[0][0])
    per_peak = []
    for column, name in enumerate(header.names):
        if column not in header.roles.values():
            values = {cells[column] for _, cells in rows} - {""}
            if len(values) == 1 and rows[0][1][column]:
                record.add(name, values.pop())
            elif values:
                per_peak.append(column)
    peaks = []
    for line, cells in rows:
        _check_width(record, line, cells, header)
        mz, intensity = (re.sub(r"[\s'%]", "", cells[header.roles[role]]) for role in ("mz", "intensity"))
        if mz or intensity:
            peaks.append((mz, intensity, " ".join(cells[column] for column in per_peak).strip(), line))
    try:
        record.columns = to_columns(peaks)
    except BadRecord as fault:
        record.fault = record.fault or fault
    return record


def _check_width(record: Record, line: int, cells: list[str], header: _Header) -> None:
    if any(cells[len(header.names) :]):
        record.reject(
            f"the row has more cells than the header's {len(header.names)}; is a comma unquoted?", line
        )


def _plain_list(record: Record, numbered: Iterable[tuple[int, str]]) -> Record:
    for number, line in numbered:
        if re.search(r"\d[\t;]\d", line):  # where something else parts the cells, a space parts thousands
            line = _THOUSANDS_GAP.sub("", line)
        text = re.sub(r"""["'],?["']|,["']|["'],|\|""", "\t", line).replace('"', "").strip(" \t\xa0,;'")
        if text and not re.match(r"#[\s#]|#?$", text):
            record.add_peaks(text, number)
    cells = [re.split(r"[\s;,]+", text) for text in record.peak_lines[:3]]
    if (
        len(cells) > 1
        and len(cells[0]) > 2
        and "".join(row[0] for row in cells) in ("01", "12", "012", "123")
    ):
        record.reject("the first column looks like row numbers; add a header that names m/z and intensity")
    return record
