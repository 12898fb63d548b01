"""Peak lines are parsed here, in every way that people and programs write them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from spectrail.engine.errors import BadRecord, InputError
from spectrail.engine.spectrum import MAX_INTENSITY, MAX_MZ, MAX_PEAKS, check_number
from spectrail.formats.parsing.peak_blocks import PeakBlock
from spectrail.formats.parsing.record import Record, quoted

Columns = tuple[Any, Any, list[str] | None]
"""m/z values, intensities, and annotations if any peak has one."""
Cells = tuple[str, str, str, int]
"""One peak as text: m/z, intensity, annotation, line."""

NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
STARTS_WITH_NUMBER = re.compile(rf"\(?\s*(?:{NUMBER}|(?i:nan|-?inf))(?:[\s:;,]|$)")

_CELL = r'[^\s:;()"]*[^\s:;()",]'
_PAIR = re.compile(rf"[\s;,]*(\()?\s*({_CELL})(\s*[:;]\s*|\s*,\s+|\s+,?)({_CELL})\s*\)?\s*")
_QUOTED = re.compile(r'"(.*?)"\s*(?=$|[;,]\s*(?:$|\d))')
_NEXT_PAIR = re.compile(r"[;,]\s*\(?\s*[-+.\d]")
_ONLY_PAIRS = re.compile(rf"{NUMBER}\s+{NUMBER}(?:\s+{NUMBER}\s+{NUMBER})*")
_COMMA_SEPARATED = re.compile(r"[^\s;:,]*\.[^\s;:,]*,\S|[^\s;:,]+,[^\s;:]+;?$|\d+,[\d.]+,")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_GROUPED_BY_DOTS = re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+,\d+")


def read_peaks(record: Record) -> Columns:
    if record.columns is not None:
        return record.columns
    if PeakBlock in map(type, record.peak_lines):
        _split_peak_blocks(record)
    if len(record.peak_lines) > MAX_PEAKS:
        raise BadRecord(f"{len(record.peak_lines):,} peaks are above the limit of {MAX_PEAKS:,}")
    return plain_columns(record.peak_lines, 2) or _any_lines(record)


def _split_peak_blocks(record: Record) -> None:
    numbered = [
        pair
        for text, first in zip(record.peak_lines, record.peak_line_numbers, strict=True)
        for pair in enumerate(map(str.strip, text.split("\n")), first)
    ]
    record.peak_line_numbers, record.peak_lines = map(list, zip(*numbered, strict=True))


def plain_columns(lines: list[str], width: int) -> Columns | None:
    """Return the first two columns, if every line is ``width`` sound numbers."""
    cells = " ; ".join(lines).split()
    if len(cells) != (width + 1) * len(lines) - 1 or cells[width :: width + 1].count(";") != len(lines) - 1:
        return None
    try:
        mz, intensity = np.array([cells[0 :: width + 1], cells[1 :: width + 1]], np.float64)
    except ValueError:
        return None
    sound = all(
        column[column.argmin()] >= 0 and column[column.argmax()] <= limit
        for column, limit in ((mz, MAX_MZ), (intensity, MAX_INTENSITY))
    )
    return (mz, intensity, None) if sound else None


def _any_lines(record: Record) -> Columns:
    lines = record.peak_lines
    if all(map(_COMMA_SEPARATED.match, lines)):
        lines = list(map(_commas_to_spaces, lines, record.peak_line_numbers))
    numbered = list(zip(lines, record.peak_line_numbers, strict=True))
    peaks = [peak for text, line in numbered for peak in _cells(text, line, False)]
    crowded = record.pairs_may_share_a_line and record.declared_peaks != len(peaks)
    if crowded and (doubtful := [peak for peak in peaks if _ONLY_PAIRS.fullmatch(peak[2])]):
        peaks = [peak for text, line in numbered for peak in _cells(text, line, True)]
        if record.declared_peaks != len(peaks):
            raise BadRecord(
                "the line could be several peaks or one with further columns, and Num Peaks fits neither",
                doubtful[0][3],
            )
    return to_columns(peaks)


def _commas_to_spaces(text: str, line: int) -> str:
    if re.fullmatch(r"\d+(,\d+){2,3}", text):
        raise BadRecord(
            f"in {quoted(text)} a comma could part columns or decimals; use tabs for columns", line
        )
    values, quote, annotation = text.partition('"')
    return values.replace(",", " ") + quote + annotation


def _cells(text: str, line: int, bare_pairs: bool) -> Iterator[Cells]:
    start = 0
    while start < len(text):
        pair = _PAIR.match(text, start)
        if not pair:
            raise BadRecord(f"{quoted(text[start:].lstrip(';, '))} is not an m/z and an intensity", line)
        bracket, mz, separator, intensity = pair.groups()
        start, annotation = pair.end(), ""
        if found := _QUOTED.match(text, start):
            annotation, start = found[1], found.end()
        follows = (
            (";" not in separator and _NEXT_PAIR.match(text, start))
            or (bracket and text.startswith("(", start))
            or ((bare_pairs or ":" in separator) and text[start : start + 1].isdigit())
        )
        if not follows:
            annotation, start = annotation or text[start:].strip(";, \t"), len(text)
        yield mz, intensity, annotation, line


def to_columns(peaks: list[Cells]) -> Columns:
    """Parse the cells. Whether a comma marks decimals or thousands is settled by all peaks together."""
    cells = [cell for peak in peaks for cell in peak[:2]]
    with_comma = [cell for cell in cells if "," in cell]
    decimal_comma = any(not _GROUPED.fullmatch(cell) for cell in with_comma) or any(
        "," in mz and "." not in mz and not re.fullmatch(r"\d,\d{3}", mz) for mz, *_ in peaks
    )
    if with_comma and not decimal_comma and not any("." in cell or cell.count(",") > 1 for cell in cells):
        line = next(peak[3] for peak in peaks if with_comma[0] in peak[:2])
        raise BadRecord(
            f"the comma in {quoted(with_comma[0])} could mark decimals or thousands; use a point", line
        )
    mz = [_number("m/z", peak[0], MAX_MZ, decimal_comma, peak[3]) for peak in peaks]
    intensity = [_number("intensity", peak[1], MAX_INTENSITY, decimal_comma, peak[3]) for peak in peaks]
    annotations = [peak[2] for peak in peaks]
    return mz, intensity, annotations if any(annotations) else None


def _number(what: str, cell: str, limit: float, decimal_comma: bool, line: int) -> float:
    text = cell
    if "," in cell:
        if _GROUPED_BY_DOTS.fullmatch(cell):
            text = cell.replace(".", "")
        text = text.replace(",", "." if decimal_comma else "")
    elif decimal_comma and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell):
        raise BadRecord(f"beside decimal commas, the point in {quoted(cell)} could mark thousands", line)
    try:
        return check_number(what, float(text), limit)
    except InputError as error:
        raise BadRecord(str(error), line) from None
    except ValueError:
        raise BadRecord(f"{what} {quoted(cell)} is not a number", line) from None
