"""Read mass spectra in JCAMP-DX: "##LABEL=value" lines, and a table of x,y pairs."""

import re
from collections.abc import Iterator

from spectrail.engine.errors import BadRecord
from spectrail.formats.parsing import values
from spectrail.formats.parsing.record import Field, Record, quoted
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import lines

_TABLES = ("PEAKTABLE", "XYDATA", "XYPOINTS", "DATATABLE")
_KEYS = {"TITLE": "name", "MOLFORM": "formula", "NAMES": "synonyms", "PARENT": "precursor_mz"}
_LAYOUT = ("JCAMPDX", "XFACTOR", "YFACTOR", "NPOINTS", "BLOCKS", "NTUPLES", "ENDNTUPLES")


class _Block:
    """This is one spectrum as it is read. A page of a series begins with the fields above it."""

    def __init__(self, line: int, labels: dict[str, str], fields: list[Field]) -> None:
        self.record, self.labels = Record(line, list(fields)), dict(labels)
        self.cells: list[tuple[str, int]] | None = None  # None above the table

    def finished(self, is_closed: bool) -> Record:
        record, cells, labels = self.record, self.cells or [], self.labels
        declared = values.number(labels.get("NPOINTS", ""))
        if "MASS" not in labels.get("DATATYPE", "MASS").upper():
            record.passed_over = "JCAMP-DX spectra that are no mass spectra"
        elif len(cells) % 2 or declared not in (None, len(cells) // 2):
            record.reject(
                f"the table has {len(cells)} numbers, which are not the pairs that NPOINTS declares"
            )
        elif declared is None and not is_closed:
            record.reject("the file ends before this spectrum's ##END=")
        elif not record.fault:
            try:
                record.columns = (
                    self._column(cells[::2], "XFACTOR"),
                    self._column(cells[1::2], "YFACTOR"),
                    None,
                )
            except BadRecord as fault:
                record.fault = fault
        return record

    def _column(self, cells: list[tuple[str, int]], label: str) -> list[float]:
        factor, *numbers = (
            _number(*cell) for cell in [(self.labels.get(label, "1"), self.record.line), *cells]
        )
        return numbers if factor == 1 else [float(f"{number * factor:.15g}") for number in numbers]


def _number(text: str, line: int | None) -> float:
    if (number := values.number(text)) is None:
        raise BadRecord(f"{quoted(text)} is not a number", line)
    return number


def read(source: Source) -> Iterator[Record]:
    block, shared, in_table = None, None, False
    for number, line in lines(source):
        if not (line := line.partition("$$")[0].strip()):
            continue
        if not line.startswith("##"):
            if block and in_table and block.cells is not None:
                block.cells += [(cell, number) for cell in re.split(r"[\s,;]+", line) if cell]
            elif block and block.record.fields:
                block.record.continue_field(line, " ")
            else:
                source.ignore(number)
            continue
        key, _, value = (part.strip() for part in line[2:].partition("="))
        label, in_table = re.sub(r"[\s\-/_.$]", "", key).upper(), False
        if label in ("TITLE", "PAGE", "END") and block and block.cells is not None:
            yield block.finished(is_closed=True)
        if label == "TITLE":
            block, shared = _Block(number, {}, []), None
        elif label == "END":
            block = None
        elif label == "PAGE" and block:
            shared = shared or block
            block = _Block(number, shared.labels, shared.record.fields)
        if block is None:
            continue
        block.labels[label] = value
        if label == "FACTOR":  # a series has one for each of its variables
            block.labels |= dict(zip(("XFACTOR", "YFACTOR"), map(str.strip, value.split(",")), strict=False))
        if label in _TABLES:
            block.cells, in_table = [], True
            if not re.match(r"\(\s*X[YI]\s*(\.\.\s*X[YI]\s*)?\)|$", value.upper()):
                block.record.reject(
                    f"the table's form {quoted(value)} is not supported; export a peak table", number
                )
        elif label not in _LAYOUT:
            block.record.add(
                _KEYS.get(label, key), value.replace(" ", "") if label == "MOLFORM" else value, number
            )
    if block and (block.cells is not None or "BLOCKS" not in block.labels):
        yield block.finished(is_closed=False)
