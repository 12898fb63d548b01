"""The rows of a table become records, by its layout."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

import numpy as np

from spectrail.chemistry.adduct_notation import standard_form
from spectrail.chemistry.peptides.peptide import parse
from spectrail.engine.errors import BadRecord, InputError
from spectrail.formats.parsing import values
from spectrail.formats.parsing.peak_lines import to_columns
from spectrail.formats.parsing.record import Record, quoted
from spectrail.formats.readers.table.columns import Column, Kind
from spectrail.formats.readers.table.layout import Layout, Row, is_an_id
from spectrail.formats.readers.table.peak_list import second_spectrum
from spectrail.formats.streams.source import Source

_MAX_ROWS_HELD = 100_000
_IDENTITIES = ("id", "name", "precursor_mz", "formula", "smiles", "inchi", "inchikey", "sequence", "proforma")
_MASSES_ONLY = re.compile(r"\d{2,4}\.\d{2,}([,; ] ?)\d{2,4}\.\d{2,}(\1\d{2,4}\.\d{2,})*")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")


def records_of_rows(rows: Iterator[Row], layout: Layout, source: Source) -> Iterator[Record]:
    if layout.peaks is None:
        return (_from_peak_rows(group, layout) for group in _groups(rows, layout, source))
    return (_from_one_row(line, cells, layout, layout.peaks) for line, cells in rows)


def _from_one_row(line: int, cells: list[str], layout: Layout, peaks: int) -> Record:
    record = Record(line, pairs_may_share_a_line=True)
    _check_width(record, line, cells, layout)
    for place, column in enumerate(layout.columns):
        if place != peaks:
            _add_field(record, column, cells[place], layout)
    text = "" if values.text(cells[peaks]) is values.ABSENT else cells[peaks]
    if _MASSES_ONLY.fullmatch(text.strip("[]")):
        record.reject(f"{quoted(text)} could be masses without intensities; write peaks as m/z:intensity")
    if text.startswith(("[", "((")):  # a list of pairs, as Python or JSON prints it
        text = re.sub(r"[\[\]()]", "", re.sub(r"[\])]\s*,?\s*[\[(]", "\n", text))
    record.peak_lines = [part.strip() for part in text.split("\n") if part.strip()]
    record.peak_line_numbers = [line] * len(record.peak_lines)
    return record


def _add_field(record: Record, column: Column, value: str, layout: Layout) -> None:
    if column.field == "proforma":
        value = str(parse(value) or value)
    elif column.field in ("precursor_mz", "retention_time"):
        value = _ungrouped(value, layout)
    record.add(
        column.key, f"{value} {column.unit}" if column.unit and values.number(value) is not None else value
    )


def _ungrouped(cell: str, layout: Layout) -> str:
    """In a table with decimal points, a comma before three digits marks thousands."""
    return cell.replace(",", "") if layout.has_decimal_points and _GROUPED.fullmatch(cell) else cell


def _groups(rows: Iterator[Row], layout: Layout, source: Source) -> Iterator[list[Row]]:
    """Stretches of rows that agree in the key columns are one spectrum, wherever they stand."""
    held: dict[tuple[object, ...], list[Row]] = {}
    done: set[int] = set()
    count = 0
    for stretch in _stretches(rows, layout):
        key = tuple(_comparable(layout.columns[place].field, stretch[0][1][place]) for place in layout.keys)
        if hash(key) in done:
            raise InputError(
                f"{source.at(stretch[0][0])}: these rows belong to an earlier spectrum; "
                "sort so large a table by spectrum"
            )
        if key not in held and (count > _MAX_ROWS_HELD or source.is_half_full()):
            yield from held.values()
            done.update(map(hash, held))
            held, count = {}, 0
        held.setdefault(key, []).extend(stretch)
        count += len(stretch)
    yield from held.values()


@lru_cache(maxsize=4096)
def _comparable(field: str | None, cell: str) -> object:
    """Give cells that mean the same, such as POSITIVE and pos or 10 and 10.0, one value."""
    cell = values.plain_text(cell)
    if field in ("id", "smiles", "inchi", "formula"):
        return cell
    if field == "adduct":
        return standard_form(cell, None) or cell
    parsed = (
        values.PARSERS[field](cell) if field in ("polarity", "ms_level", "charge") else values.number(cell)
    )
    return cell.casefold() if parsed is None or parsed is values.ABSENT else parsed


def _stretches(rows: Iterator[Row], layout: Layout) -> Iterator[list[Row]]:
    """Yield adjacent rows of one spectrum. Blank cells repeat the row above, as merged cells are saved."""
    stretch: list[Row] = []
    for line, cells in rows:
        first = stretch[0][1] if stretch else cells
        if any(
            cells[place] != first[place]
            and cells[place]
            and first[place]
            and _comparable(field := layout.columns[place].field, cells[place])
            != _comparable(field, first[place])
            for place in layout.keys
        ):
            yield stretch
            _inherit_blanks(cells, first, layout)
            stretch, first = [], cells
        stretch.append((line, cells))
        for place in layout.keys:
            first[place] = first[place] or cells[place]
    if stretch:
        yield stretch


def _inherit_blanks(cells: list[str], above: list[str], layout: Layout) -> None:
    """Fill a new spectrum's blanks from the last one. Another compound takes only those to its left."""
    for place in layout.keys:
        column = layout.columns[place]
        is_identity = column.field in _IDENTITIES or is_an_id(column) or "scan" in column.key.lower()
        if (
            is_identity
            and cells[place]
            and _comparable(column.field, cells[place]) != _comparable(column.field, above[place])
        ):
            return
        cells[place] = cells[place] or above[place]


def _from_peak_rows(rows: list[Row], layout: Layout) -> Record:
    record, first, per_peak = Record(rows[0][0]), rows[0][1], []
    for place, column in enumerate(layout.columns):
        if place not in (layout.mz, layout.intensity):
            distinct = (
                {first[place]}
                if place in layout.keys
                else {cells[place].casefold() for _, cells in rows} - {""}
            )
            if len(distinct) == 1 and first[place] and not _is_fragments_own(column):
                _add_field(record, column, first[place], layout)
            elif distinct - {""}:
                per_peak.append(place)
    peaks, kept = [], []
    for line, cells in rows:
        _check_width(record, line, cells, layout)
        mz, intensity = (
            _ungrouped(re.sub(r"[\s'](?=\d{3}\b)|\s*%", "", cells[place]), layout)
            for place in (layout.mz, layout.intensity)
        )
        if mz or intensity:
            peaks.append((mz, intensity, " ".join(cells[place] for place in per_peak).strip(), line))
            kept.append(cells)
    try:
        record.columns = to_columns(peaks)
    except BadRecord as fault:
        record.fault = record.fault or fault
        return record
    masses = record.columns[0]
    if len(masses) > 1 and len({*masses}) == 1:
        record.reject(
            f"{quoted(layout.columns[layout.mz].name)} is the same in every row, "
            "so it is not the m/z of the peaks"
        )
    elif not layout.keys and (doubt := second_spectrum(masses, [peak[3] for peak in peaks])):
        record.reject(*doubt)
    for place in per_peak:
        column = layout.columns[place]
        if (
            column.kind is Kind.OTHER
            and not column.field
            and _parts_spectra([cells[place] for cells in kept], record.columns[0])
        ):
            record.reject(
                f"the column {quoted(column.name)} could part spectra or label peaks; "
                'name it "spectrum id" or "annotation"'
            )
    return record


def _is_fragments_own(column: Column) -> bool:
    return column.kind is Kind.PEAK_LABEL and column.may_describe_a_peak


def _parts_spectra(cells: list[str], mz: list[float]) -> bool:
    """Tell a column whose few values come in blocks, or each with the same m/z values again."""
    if 2 * len({*cells} - {""}) > len(cells) or not cells[0]:
        return False
    filled: list[str] = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    order = np.argsort(mz)
    labels, sizes = np.array(filled)[order], [len([*block]) for _, block in groupby(filled)]
    repeats = (np.diff(np.array(mz)[order]) < 0.005) & (labels[1:] != labels[:-1])
    in_blocks = len(sizes) == len({*filled}) and min(sizes) > 1
    return len(sizes) > 1 and bool(in_blocks or 2 * repeats.sum() >= len(cells) / len({*filled}))


def _check_width(record: Record, line: int, cells: list[str], layout: Layout) -> None:
    if any(cells[len(layout.columns) :]):
        record.reject(
            f"the row has more cells than the header's {len(layout.columns)}; is a comma unquoted?", line
        )
