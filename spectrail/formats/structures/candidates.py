"""Read candidate structures from SMILES lists, tables and SDF, compressed or not."""

import csv
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from spectrail.chemistry.molecules import is_structure
from spectrail.engine.errors import InputError
from spectrail.formats.parsing.harmonize import SYNONYMS, resolve_key
from spectrail.formats.read_report import ReadReport
from spectrail.formats.readers.sdf import molecules
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import raw_lines
from spectrail.formats.structures.databases import is_sdf, unpack_sources

_NAME_KEYS = (
    "name",
    "common_name",
    "compound_name",
    "compoundname",
    "preferred_name",
    "cmpdname",
    "title",
    "pubchem_iupac_name",
    *SYNONYMS["name"],
    "chemical_name",
    "generic_name",
    "iupac_name",
    "lm_id",
    "id",
)
_SAMPLE_LINES = 60


class Candidate(NamedTuple):
    """``text`` is a SMILES, an InChI or a molfile. ``columns`` holds the record's other fields."""

    text: str
    name: str
    place: str
    columns: dict[str, str]


def read_candidates(
    path: Path, report: ReadReport, progress: Callable[[int], object] | None = None
) -> Iterator[Candidate]:
    for source in unpack_sources(path, report, progress):
        for candidate in _of_sdf(source) if is_sdf(source) else _of_table(source):
            source.finish_record()
            yield candidate


def _of_sdf(source: Source) -> Iterator[Candidate]:
    for molecule in molecules(source):
        fields = {resolve_key(key)[0]: " ".join(text for _, text in lines) for key, lines in molecule.items}
        smiles = next((text for key, text in fields.items() if "smiles" in key and text), None)
        name = next(filter(None, map(fields.get, _NAME_KEYS)), "".join(molecule.molfile[:1]).strip())
        own = {key: " ".join(text for _, text in lines) for key, lines in molecule.items}
        yield Candidate(smiles or "\n".join([*molecule.molfile, ""]), name, source.at(molecule.line), own)


def _of_table(source: Source) -> Iterator[Candidate]:
    """Exports name their columns in every way, so the column of structures is found by its content."""
    lines = raw_lines(source)
    head = list(islice(lines, _SAMPLE_LINES))

    def worth(delimiter: str, column: int) -> int:
        """Count the characters of structure in a column, as one of "N" or "CO" is readable too."""
        texts = (row[column] for row in tables[delimiter] if column < len(row))
        return sum(1 + min(len(text), 12) - text.startswith("InChI=") for text in texts if is_structure(text))

    try:
        tables = {delimiter: [row for _, row in _rows(head, delimiter)] for delimiter in "\t,; "}
        choices = [
            (mark, column)
            for mark, rows in tables.items()
            for column in range(min(max(map(len, rows), default=0), 80))
        ]
        delimiter, column = max(choices, key=lambda choice: worth(*choice), default=(",", 0))
        rows = tables[delimiter]
        first = next(
            (n for n, row in enumerate(rows) if column < len(row) and is_structure(row[column])), None
        )
        if first is None:
            raise InputError(f"{source.place}: holds no SDF, and no column of SMILES or InChI")
        header = next(
            (n for n in range(first) if column < len(rows[n]) and _is_header(rows[n], n, first)), None
        )
        keys = [] if header is None else [resolve_key(key)[0] for key in rows[header]]
        titles = {} if header is None else _distinct(rows[header])
        name_column = next(
            (keys.index(key) for key in _NAME_KEYS if key in keys), -1 if keys else int(column == 0)
        )
        for line, row in islice(
            _rows(chain(head, lines), delimiter), 0 if header is None else header + 1, None
        ):
            cells = dict(enumerate(row))
            name = " ".join(row[1:]) if (delimiter, column) == (" ", 0) else cells.get(name_column, "")
            own = {title: cells.get(place, "") for place, title in titles.items() if place != column}
            yield Candidate(cells.get(column, ""), name, source.at(line), own)
    except csv.Error as error:
        raise InputError(f"{source.place}: {error}") from None


def _distinct(header: list[str]) -> dict[int, str]:
    """A column whose title is empty or repeated is told apart by its number."""
    return {
        place: title if title and title not in header[:place] else f"{title or 'column'}_{place + 1}"
        for place, title in enumerate(header)
    }


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield line numbers and cells, without blank lines and comments."""
    reader = csv.reader(
        ("" if line.startswith("#") else f"{line}\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if delimiter in ",;" else csv.QUOTE_NONE,  # a name may hold one quote
    )
    for values in reader:
        if any(row := [value.strip().strip('"') for value in values]):
            yield reader.line_num, row


def _is_header(row: list[str], number: int, first: int) -> bool:
    """A header names a structure column, or stands right above the first structure and holds only words."""
    is_named = any(word in cell.lower() for cell in row for word in ("smiles", "inchi"))
    return is_named or (number == first - 1 and all(cell.replace("_", "").isalpha() for cell in row))
