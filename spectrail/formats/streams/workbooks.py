"""An Excel workbook is opened like an archive whose members are its sheets, as tab-separated text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from typing import BinaryIO

from spectrail.engine.errors import InputError
from spectrail.formats.streams.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES
from spectrail.formats.streams.source import STREAM_ERRORS, unreadable

_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br=["\']([A-Za-z]{1,3})(\d{1,10})["\'][^>]*(?<!/)>')


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def sheets_as_text(archive: zipfile.ZipFile, stream: BinaryIO, place: str) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the text of each sheet that is not empty. A line's number is its row's."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(archive, place)
        stream.seek(0)
        workbook = CalamineWorkbook.from_filelike(stream)
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            csv.writer(text := io.StringIO(), delimiter="\t").writerows([*map(_text, row)] for row in rows)
            if text.getvalue().strip():
                yield name, text.getvalue().encode(errors="replace")
    except (CalamineError, *STREAM_ERRORS, RuntimeError) as error:
        raise unreadable(place, error) from None


def _check_size(archive: zipfile.ZipFile, place: str) -> None:
    """calamine holds a sheet as a full grid, so one far cell could take all memory."""
    if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{place}: unpacks to over the limit of {MAX_WORKBOOK_BYTES >> 20} MB; save it as CSV"
        )
    for name in archive.namelist():
        letters, rows = b"A", 0
        for cell in _CELL.finditer(archive.read(name) if name.endswith(".xml") else b""):
            letters, rows = (
                max(letters, cell[1].upper(), key=lambda text: (len(text), text)),
                max(rows, int(cell[2])),
            )
        if (
            rows * sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
            > MAX_SHEET_CELLS
        ):
            raise InputError(
                f"{place}: a sheet spans over the limit of {MAX_SHEET_CELLS:,} cells; save it as CSV"
            )


def _text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
