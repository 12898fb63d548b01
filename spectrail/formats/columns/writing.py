"""Write columns as the same bytes that ``writers/table.py`` makes of rows, or as Parquet."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from spectrail.engine.jit import inner_kernel, kernel
from spectrail.formats.columns.texts import Columns, Texts
from spectrail.formats.output import atomic_file
from spectrail.formats.writers.table import cell, write_table

MIN_KERNEL_ROWS = 3000  # fewer are written in Python before the kernel has loaded
_TEXT, _WHOLE, _DECIMAL = range(3)
_BILLION = 10**9
_NEWLINE, _MINUS, _POINT, _ZERO, _E = b"\n-.0e"


def write_columns(file: TextIO, ending: str, names: Sequence[str], parts: Iterable[Columns]) -> None:
    mark = "," if ending == ".csv" else "\t"
    write_table(file, ending, names, ())
    for part in parts:
        columns = [part[name] for name in names]
        if ending != ".jsonl" and len(columns[0]) >= MIN_KERNEL_ROWS:
            file.flush()
            file.buffer.write(formatted(columns, mark).data)
            continue
        rows = zip(*(column.tolist() for column in columns), strict=True)
        plain = (
            {name: value if value == value else None for name, value in zip(names, row, strict=True)}
            for row in rows
        )
        write_table(file, ending, names, plain, header=False)


def formatted(columns: Sequence[np.ndarray | Texts], mark: str) -> np.ndarray:
    """Return the lines of a table as bytes."""
    values, kinds, pools = np.empty((len(columns), len(columns[0]))), [], list[Texts]()
    entries, size = 0, values.size
    for place, given in enumerate(columns):
        column = given if isinstance(given, Texts) or given.dtype != object else Texts.of(given)
        column = _escaped(column, mark) if isinstance(column, Texts) else _with_few_digits(column)
        if isinstance(column, Texts):
            values[place], entries = column.codes + np.int64(entries), entries + len(column.offsets) - 1
            size += int(np.diff(column.offsets)[column.codes].sum())
            pools.append(column)
            kinds.append(_TEXT)
        else:
            values[place], size = column, size + 20 * len(column)
            kinds.append(_DECIMAL if column.dtype.kind == "f" else _WHOLE)
    pool, lines = Texts.pooled(pools, np.empty(0)), np.empty(size, np.uint8)
    return lines[: _format(values, np.array(kinds), pool.offsets, pool.text, ord(mark), lines)]


def _with_few_digits(column: np.ndarray) -> np.ndarray | Texts:
    """The kernel writes up to six digits before the point and nine after it. Python writes any others."""
    with np.errstate(over="ignore", invalid="ignore"):
        if not ((abs(column) >= 1e6) | (abs(np.rint(column * 1e9) / 1e9 - column) > 0)).any():
            return column
    bits, codes = np.unique(column.view(f"i{column.itemsize}"), return_inverse=True)
    return Texts.listing(
        (repr(value) if value == value else "" for value in bits.view(column.dtype).tolist()), codes
    )


def _escaped(column: Texts, mark: str) -> Texts:
    """Give the few texts that need it to ``cell``, and quote them as the csv module does."""
    text, offsets = column.text, column.offsets
    special = np.flatnonzero((text - np.uint8(32) > 94) | (text == ord('"')) | (text == ord(mark)))
    is_odd = np.isin(np.append(text, 0)[offsets[:-1]], [*b"=+-@ "]) & (np.diff(offsets) > 0)
    is_odd[np.searchsorted(offsets, special, "right") - 1] = True
    if not is_odd.any():
        return column
    odd, data, codes = np.flatnonzero(is_odd), text.tobytes(), np.arange(len(is_odd))
    cells = (
        cell(data[start:stop].decode())
        for start, stop in zip(offsets[odd].tolist(), offsets[odd + 1].tolist(), strict=True)
    )
    quoted = ('"{}"'.format(own.replace('"', '""')) if '"' in own or mark in own else own for own in cells)
    codes[odd] = len(codes) + np.arange(len(odd))
    return Texts.pooled([column, Texts.listing(quoted, odd)], codes[column.codes])


@kernel
def _format(
    values: np.ndarray, kinds: np.ndarray, offsets: np.ndarray, text: np.ndarray, mark: int, lines: np.ndarray
) -> int:
    end: Any = np.int64(0)  # not a literal, for which a callee would be compiled again
    for row in range(values.shape[1]):
        for column in range(len(kinds)):
            end = _put_cell(lines, end, values[column, row], kinds[column], offsets, text)
            lines[end], end = mark, end + 1
        lines[end - 1] = _NEWLINE
    return end


@inner_kernel
def _put_cell(
    lines: np.ndarray, end: int, value: float, kind: int, offsets: np.ndarray, text: np.ndarray
) -> int:
    if kind == _TEXT:
        own, room = text[offsets[int(value)] : offsets[int(value) + 1]], lines[end:]
        for letter in range(len(own)):
            room[letter] = own[letter]
        return end + len(own)
    if value != value:
        return end
    if np.signbit(value):
        lines[end], end = _MINUS, end + 1
    digits, decimals = np.uint64(abs(value) * _BILLION + 0.5), 9
    is_tiny = 0 < digits < 100_000  # Python writes these as 1.5e-05
    for step, power in ((4, 10_000), (2, 100), (2, 100), (1, 10)):
        if digits % np.uint64(power) == 0 and decimals - step >= (kind == _DECIMAL):
            digits, decimals = digits // np.uint64(power), decimals - step
    length, limit = 1, np.uint64(10)
    while digits >= limit:
        length, limit = length + 1, limit * np.uint64(10)
    after = length - 1 if is_tiny else decimals
    stop = place = end + max(length, after + 1) + (after > 0)
    while place > end:
        place -= 1
        if after and place == stop - after - 1:
            lines[place] = _POINT
        else:
            lines[place], digits = _ZERO + digits % np.uint64(10), digits // np.uint64(10)
    if is_tiny:
        lines[stop], lines[stop + 1], lines[stop + 2], lines[stop + 3] = (
            _E,
            _MINUS,
            _ZERO,
            _ZERO + decimals - after,
        )
    return stop + (4 if is_tiny else 0)


def write_parquet(path: Path, names: Sequence[str], parts: Iterable[Columns]) -> None:
    import pyarrow  # slow to import
    import pyarrow.parquet

    def array(column: np.ndarray | Texts) -> Any:
        if isinstance(column, Texts):
            return pyarrow.array(column.entries(), pyarrow.string()).take(column.codes)
        return pyarrow.array(column, pyarrow.string() if column.dtype == object else None, from_pandas=True)

    tables = (pyarrow.table({name: array(part[name]) for name in names}) for part in parts)
    first = next(tables, pyarrow.table({name: [] for name in names}))
    with atomic_file(path) as partial, pyarrow.parquet.ParquetWriter(partial, first.schema) as file:
        for table in chain([first], tables):
            file.write_table(table)
