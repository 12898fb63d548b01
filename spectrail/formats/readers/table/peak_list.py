"""A bare list of peaks is the last resort, so whatever could be another format is refused here."""

import re
from collections.abc import Iterable
from itertools import pairwise, takewhile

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
        text = re.sub(
            r"^(\d+\.\d+),(?=\d[^\s,]*$)", "\\1\t", text
        )  # after a decimal point, a comma parts cells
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
    starts = "".join(row[0] for row in rows[:3] if row)
    if starts in ("012", "123") or (len(first) > 2 and starts in ("01", "12")):
        return "the first column looks like row numbers; add a header that names m/z and intensity", lines[0]
    if len(first) > 3 or _are_comma_pairs([cell for row in rows for cell in row]):
        return (
            "a line could be several peaks or one with further columns; put one peak on each line, with a "
            "decimal point, or add a header"
        ), lines[0]
    if any(len(row) < 2 for row in rows) or not rest:
        return None  # a spoiled peak gets its own message
    mz, heights = ([values.number(row[column]) or 0 for row in rows] for column in (0, 1))
    is_by_height = len(rest) > 1 and heights == sorted(heights, reverse=True)
    stands_out = mz[0] > mz[1] and len(rest) > 1 and mz[1:] == sorted(mz[1:]) and not is_by_height
    if re.fullmatch(r"[1-9]", first[-1]) and (stands_out or len(first) > max(map(len, rest))):
        extension = ".pkl" if len(first) == 3 else ".dta"
        return (
            f"the first line could be a peak, or a precursor with its charge; then name the file {extension}",
            lines[0],
        )
    if all(len(row) == 3 for row in rows) and not _says_no_more(heights, [row[2] for row in rows]):
        return "the second or the third column could be the intensity; add a header that names them", lines[0]
    return second_spectrum(mz, lines)


def _are_comma_pairs(cells: list[str]) -> bool:
    """Tell "42,150 55,400", as JCAMP-DX writes two peaks, from decimal commas by its rising masses."""
    if len(cells) < 2 or not all(re.fullmatch(r"\d+,\d+", cell) for cell in cells):
        return False
    return all(int(a.partition(",")[0]) < int(b.partition(",")[0]) for a, b in pairwise(cells))


def _says_no_more(heights: list[float], cells: list[str]) -> bool:
    """Tell a third column that is a charge, or the intensity again on another scale."""
    third = np.array([values.number(cell) or 0 for cell in cells])
    is_charge = all(re.fullmatch(r"[-+]?\d", cell) for cell in cells)
    return is_charge or np.allclose(
        third * max(heights), np.array(heights) * third.max(), 0, 0.02 * max(heights) * third.max()
    )


def second_spectrum(mz: list[float], lines: list[int]) -> tuple[str, int] | None:
    """Empty lines mean nothing, unless the m/z values begin again after them and only there."""
    falls, spacing = np.flatnonzero(np.diff(mz) < 0), np.diff(lines)
    if len(falls) and len(falls) < len(spacing) / 2 and (spacing[falls] > spacing.min()).all():
        return (
            "a second spectrum seems to begin here; use MGF, or a table with a column that parts them",
            lines[falls[0] + 1],
        )
    return None
