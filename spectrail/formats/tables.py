"""Rows as TSV, CSV or JSON Lines, safe to open in a spreadsheet."""

import csv
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

Row = Mapping[str, Any]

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


def write_table(file: TextIO, kind: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
    if kind == "jsonl":
        file.writelines(json.dumps({column: row[column] for column in columns}) + "\n" for row in rows)
        return
    writer = csv.writer(file, delimiter="," if kind == "csv" else "\t", lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([cell(row[column]) for column in columns] for row in rows)
