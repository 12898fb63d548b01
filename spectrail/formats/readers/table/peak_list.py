"""A bare list of peaks is the last resort, so whatever could be another format is refused here."""

import re
from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from spectrail.formats.parsing import values
from spectrail.formats.parsing.peak_lines import NUMBER
from spectrail.formats.parsing.record import Record

PEAK_ROW = re.compile(rf"""[\s"';,(]*{NUMBER}["']?[\s,;:|]+["']?{NUMBER}(?:[\s"',;:|)].*)?""")
_THOUSANDS_GAP = re.compile(r"(?<=\d)[ \xa0\u202f](?=\d{3}\b)")
_FREE_TITLE_LINES = 5


def read_peak_list(record: Record, numbered: Iterable[tuple[int, str]], ignored: int) -> Record:
    """Add the peaks to a record, below ``ignored`` lines that said nothing that is known."""
    for number, line in numbered:
        if re.search(r"\d[\t;]\d", line):  # where something else parts the cells, a space parts thousands
            line = _THOUSANDS_GAP.sub("", line)
        text = re.sub(r"""["'],?["']|,["']|["'],|\|""", "\t", line).replace('"', "").strip(" \t\xa0,;'")
        if text and not re.match(r"#[\s#]|#?$", text):
            record.add_peaks(text, number)
        elif text:
            ignored += 1
    rows = [_leading_numbers(text) for text in record.peak_lines]
    if ignored > max(_FREE_TITLE_LINES, len(rows)):
        record.reject(
            f"{ignored} lines are no peaks and only {len(rows)} are, so this is not read as a peak list"
        )
    elif rows and (doubt := _other_reading(rows, record.peak_line_numbers)):
        record.reject(*doubt)
    return record


def _leading_numbers(text: str) -> list[str]:
    marks = r"[\s;:]+|,\s+" if re.search(r"[\s;:]", text) else ","
    return list(takewhile(lambda cell: values.number(cell) is not None, re.split(marks, text)))


def _other_reading(rows: list[list[str]], lines: list[int]) -> tuple[str, int] | None:
    """Name what else these numbers could be, with the line that shows it."""
    first, *rest = rows
    if rest and len(first) > 2 and "".join(row[0] for row in rows[:3] if row) in ("01", "12", "012", "123"):
        return "the first column looks like row numbers; add a header that names m/z and intensity", lines[0]
    if len(first) > 3 or (len(first) > 2 and all(re.fullmatch(r"\d+,\d{1,3}", cell) for cell in first)):
        return (
            "a line could be several peaks or one with further columns; "
            "put one peak on each line, or add a header",
            lines[0],
        )
    mz = [values.number(row[0]) or 0 for row in rows if len(row) > 1]
    if len(mz) < len(rows) or not rest:
        return None  # a spoiled peak gets its own message
    has_charge = bool(re.fullmatch(r"[1-9]", first[-1]))
    if has_charge and len(first) == 3 and all(len(row) == 2 for row in rest):
        return (
            "the first line could be a peak or a precursor with its charge; "
            "if it is that, name the file .pkl",
            lines[0],
        )
    is_strongest = (values.number(first[1]) or 0) > max(values.number(row[1]) or 0 for row in rest)
    if (
        has_charge
        and len(first) == 2
        and mz[0] > mz[1]
        and len(rest) > 1
        and mz[1:] == sorted(mz[1:])
        and not is_strongest
    ):
        return (
            "the first line could be a peak or a mass with its charge; if it is that, name the file .dta",
            lines[0],
        )
    # Empty lines mean nothing, unless the m/z values begin again after them and only there.
    falls, spacing = np.flatnonzero(np.diff(mz) < 0), np.diff(lines)
    if len(falls) and len(falls) < len(rest) / 2 and (spacing[falls] > spacing.min()).all():
        return (
            "a second spectrum seems to begin here; use MGF, or a table with a column that parts them",
            lines[falls[0] + 1],
        )
    return None
