"""Read a feature table of mzmine, MS-DIAL, XCMS or MetaboScape, or any in the convention of GNPS."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spectrail.engine.errors import InputError
from spectrail.formats.feature_tables.columns import Columns, amount, find_columns, is_header, is_missing
from spectrail.formats.parsing.record import quoted
from spectrail.formats.parsing.values import is_placeholder
from spectrail.formats.read_report import ReadReport
from spectrail.formats.streams.archives import decompressed, members_of
from spectrail.formats.streams.limits import MAX_LINE_CHARACTERS
from spectrail.formats.streams.source import Source, unreadable
from spectrail.formats.streams.text import raw_lines

_MAX_LINES_ABOVE = 40
_LONGEST_RUN_MINUTES = 130  # a time without a unit that goes beyond this is in seconds
_SUMMARY_ROWS = ("total", "sum", "mean", "average", "grand total")


class FeatureTable(NamedTuple):
    """``abundances`` has a row for each feature, with NaN for an empty cell. Times are in seconds."""

    ids: list[str]
    mz: np.ndarray
    seconds: np.ndarray
    adducts: list[str | None]
    samples: list[str]
    abundances: np.ndarray
    blanks: list[str]
    has_spectra: bool
    retention_indices: list[str] | None = None
    other_numbers: list[str] | None = None  # the numeric columns that are no samples, if that was a guess


def is_feature_table(path: Path) -> bool:
    """Tell a table with an id, a mass, a time and samples from a file of spectra."""
    with suppress(InputError, csv.Error), _opened(path) as (_, columns, _):
        return columns.id is not None and any(
            name.casefold() not in ("intensity", "abundance") for name in columns.samples
        )
    return False


def read_feature_table(path: Path) -> FeatureTable:
    try:
        with _opened(path) as (source, columns, rows):
            return _table(source, columns, rows)
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Source, Columns, Iterator[tuple[int, list[str]]]]]:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise unreadable(str(path), error) from None
    with stream:
        source = decompressed(Source(str(path), path.name, stream, ReadReport()))
        if source.head.startswith(b"PK") and (sheets := members_of(source)):
            source = next(sheets, lambda: source)()
        lines = (line + "\n" for line in raw_lines(source))
        head = list(islice(lines, _MAX_LINES_ABOVE))
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
        found = (
            (place, mark)
            for place, line in enumerate(head)
            for mark in "\t,;"
            if is_header(next(csv.reader([line], delimiter=mark), []))
        )
        place, mark = next(found, (0, ""))
        if not mark:
            raise InputError(
                f"{path}: is no feature table; it needs columns such as "
                '"row ID", "row m/z" and "row retention time"'
            )
        *above, header = (
            [cell.strip() for cell in next(csv.reader([line], delimiter=mark), [])]
            for line in head[: place + 1]
        )
        rows = _rows(source, csv.reader(chain(head[place + 1 :], lines), delimiter=mark), place + 1, header)
        first = list(islice(rows, 200))
        if first and all(len(cells) == len(header) + 1 and cells[-1] for _, cells in first):
            header.insert(0, "")  # R leaves the title of its row names out
        yield source, find_columns(header, above, [cells for _, cells in first]), chain(first, rows)


def _rows(source: Source, reader: Any, before: int, header: list[str]) -> Iterator[tuple[int, list[str]]]:
    for row in reader:
        source.finish_record()
        if any(cells := [cell.strip() for cell in row]):
            yield before + reader.line_num, cells + [""] * (len(header) - len(cells))


def _table(source: Source, columns: Columns, rows: Iterator[tuple[int, list[str]]]) -> FeatureTable:
    def number(cell: str, what: str, line: int) -> float:
        value = amount(cell)
        is_grouped = re.fullmatch(r"\d{1,3},\d{3}", cell) and "." in cells[columns.mz]
        if (value is None or is_grouped) and not is_missing(cell):
            raise InputError(f"{source.at(line)}: {what} {quoted(cell)} is not a plain number")
        return np.nan if value is None else value

    ids: list[str] = []  # they repeat where the tables of two polarities were joined
    places, adducts, abundances, indices = [], [], [], []
    for line, cells in rows:
        id = str(len(ids) + 1) if columns.id is None else cells[columns.id].removesuffix(".0")
        if not id:
            raise InputError(f"{source.at(line)}: the row has no id")
        if not any(cells[place] for place in (columns.mz, columns.time, *columns.samples.values())):
            raise InputError(f"{source.at(line)}: the row {quoted(id)} has no m/z, no time and no abundance")
        if id.casefold() in _SUMMARY_ROWS:
            raise InputError(f"{source.at(line)}: the row {quoted(id)} is no feature; remove it")
        ids.append(id)
        indices.append("" if columns.retention_index is None else cells[columns.retention_index])
        places.append(
            (number(cells[columns.mz], "the m/z", line), number(cells[columns.time], "the time", line))
        )
        adducts.append(
            None
            if columns.adduct is None or is_placeholder(cells[columns.adduct])
            else cells[columns.adduct] or None
        )
        abundances.append(
            np.array(
                [
                    number(cells[place], f"{name or 'the area'}:", line)
                    for name, place in columns.samples.items()
                ]
            )
        )
    if not ids:
        raise InputError(f"{source.place}: the feature table has no rows")
    mz, times = np.array(places).T
    unit = columns.seconds_per_unit or (1 if np.nanmax(times, initial=0) > _LONGEST_RUN_MINUTES else 60)
    samples = [name or sample_name(Path(source.name)) for name in columns.samples]
    return FeatureTable(
        ids,
        mz,
        times * unit,
        adducts,
        samples,
        np.array(abundances),
        columns.blanks,
        columns.spectrum is not None,
        indices,
        columns.other_numbers,
    )


def sample_name(path: Path) -> str:
    """Take a file's name without the extensions of its format and of any compression."""
    return Path(path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name).stem
