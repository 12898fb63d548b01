"""Write rows as an Excel workbook in which every text is stored as text, and never as a formula."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from spectrail.engine.errors import InputError
from spectrail.formats.output import atomic_file
from spectrail.formats.writers.table import one_line

_MAX_ROWS, _MAX_COLUMNS, _MAX_CHARACTERS = 1_048_576, 16_384, 32_767


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """The first row of each sheet is its header, and stays in view."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def stored(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if len(value) > _MAX_CHARACTERS:
            raise InputError(
                f"{path}: a text is longer than Excel's {_MAX_CHARACTERS:,} characters; write TSV"
            )
        cell = WriteOnlyCell(sheet, one_line(value).replace("\uffff", " ").replace("\ufffe", " "))
        cell.data_type = "s"
        return cell

    workbook = Workbook(write_only=True)
    with atomic_file(path) as partial:
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            sheet.freeze_panes = "B2"
            for number, row in enumerate(rows, 1):
                if number > _MAX_ROWS or len(row) > _MAX_COLUMNS:
                    raise InputError(f"{path}: the table is larger than a sheet of Excel; write TSV")
                sheet.append([stored(sheet, value) for value in row])
        workbook.save(partial)
