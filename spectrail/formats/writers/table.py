"""Write rows as TSV, CSV or JSON Lines that are safe to open in a spreadsheet."""

import csv
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from spectrail.formats.output import atomic_text, ending_of

Row = Mapping[str, Any]

ENDINGS = (".tsv", ".txt", ".csv", ".jsonl")

_BREAKS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


def one_line(text: str) -> str:
    """Tabs, line breaks and other control characters become a space."""
    return text if text.isprintable() else _BREAKS.sub(" ", text)


def cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    if not isinstance(value, str):
        return value
    text = one_line(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_table(
    file: TextIO, ending: str, columns: Sequence[str], rows: Iterable[Row], header: bool = True
) -> None:
    if ending == ".jsonl":
        file.writelines(json.dumps({column: row[column] for column in columns}) + "\n" for row in rows)
        return
    writer = csv.writer(file, delimiter="," if ending == ".csv" else "\t", lineterminator="\n")
    if header:
        writer.writerow(map(cell, columns))
    writer.writerows([cell(row[column]) for column in columns] for row in rows)


def save_table(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """The ending picks the format. A name without one, such as a device's, gets TSV."""
    ending = ending_of(path, ENDINGS) if path.suffix else ".tsv"
    with atomic_text(path) as file:
        write_table(file, ending, columns, rows)
