"""Results go to standard output, and messages and progress bars to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from spectrail.formats.writers.table import Row, one_line, save_table, write_table

_TERMINAL_ROWS = 200
_LONGEST_ID, _ROOMY = 24, 110


_bars: list[Any] = []


def say(message: str) -> None:
    print(one_line(message), file=sys.stderr)


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Give a function that advances a bar, by 1 unless told. Only a terminal shows the bar."""
    with _bar(label, total) as update:
        yield lambda step=1: update(advance=step)


@contextmanager
def byte_progress(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """Give a function that takes the bytes so far and their total, if that is known."""
    with _bar(label, None) as update:
        yield lambda done, total: update(
            completed=done, total=total, description=f"{label}, {done / 1e6:.0f} MB"
        )


@contextmanager
def step_progress() -> Iterator[Callable[[str, float], None]]:
    """Give a function that takes the name of the step at hand, and the share of it that is done."""
    with _bar("Starting", 1) as update:
        yield lambda step, share: update(description=step, completed=share)


@contextmanager
def _bar(label: str, total: float | None) -> Iterator[Callable[..., None]]:
    if not sys.stderr.isatty():
        yield lambda **changes: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        _bars.append(bar)
        try:
            yield partial(bar.update, bar.add_task(label, total=total))
        finally:
            _bars.pop()


def rows_of(columns: Any) -> Iterator[Row]:
    """Yield the rows of a dict of arrays or of a DataFrame, with None in place of NaN."""
    names = list(columns)
    for values in zip(*(columns[name].tolist() for name in names), strict=True):
        yield {name: value if value == value else None for name, value in zip(names, values, strict=True)}


def emit(output: Path | None, columns: Sequence[str], rows: Iterable[Row], shown: Sequence[str] = ()) -> None:
    """Write a table to a file, or else as TSV to a pipe, or with the ``shown`` columns to a terminal."""
    if output:
        save_table(output, columns, rows)
    elif sys.stdout.isatty():
        show_table(shown or columns, rows)
    else:
        write_table(sys.stdout, ".tsv", columns, rows)


def show_table(columns: Sequence[str], rows: Iterable[Row], spared: Sequence[str] = ()) -> None:
    """A narrow terminal does without the ``spared`` columns, so that names have room."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    remaining = iter(rows)
    first = [row for _, row in zip(range(_TERMINAL_ROWS), remaining, strict=False)]
    more = sum(1 for _ in remaining)
    if not first:
        return
    console = Console(width=None if sys.stdout.isatty() else 120)
    is_narrow = console.width < _ROOMY
    longest_id = _LONGEST_ID // 2 if is_narrow else _LONGEST_ID
    columns = [column for column in columns if not (is_narrow and column in spared)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column in columns:
        numeric = any(isinstance(row[column], int | float) for row in first)
        table.add_column(
            column.replace("_", "\n"),
            justify="right" if numeric else "left",
            no_wrap=numeric or column.endswith("_id"),
            overflow="fold",
        )
    for row in first:
        table.add_row(*(Text(_shown(row[column], column, longest_id)) for column in columns))
    if sys.stdout.isatty() and _bars:
        _bars[-1].stop()  # else the header would share its line
    console.print(table)
    if more:
        say(f"{counted(more, 'more row')} not shown; -o FILE writes them all")


def _shown(value: Any, column: str, longest_id: int) -> str:
    if column.endswith("_id") and isinstance(value, str):  # ids differ at their ends
        value = value.removeprefix("controllerType=0 controllerNumber=1 ")
        value = value if len(value) <= longest_id else f"…{value[1 - longest_id :]}"
    return "" if value is None else f"{value:.4f}" if isinstance(value, float) else one_line(str(value))
