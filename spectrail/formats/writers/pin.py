"""Write peptide-spectrum matches (PSMs) as a Percolator input (PIN) file."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from spectrail.formats.output import atomic_text
from spectrail.formats.writers.table import write_table


class Psm(NamedTuple):
    """``scan`` is the query's scan number or, without one, its place in the input from 1."""

    query_id: str
    scan: int
    is_decoy: bool
    features: list[float]
    peptide: str
    library_id: str


def write_pin(path: Path, feature_names: Sequence[str], psms: Iterable[Psm]) -> int:
    """Write the file, and return the number of PSMs in it."""
    columns, written = ("SpecId", "Label", "ScanNr", *feature_names, "Peptide", "Proteins"), 0

    def rows() -> Iterator[dict[str, Any]]:
        nonlocal written
        for psm in psms:
            written += 1
            label, protein = (-1, f"decoy_{psm.library_id}") if psm.is_decoy else (1, psm.library_id)
            values = (
                psm.query_id,
                label,
                psm.scan,
                *psm.features,
                f"X.{psm.peptide}.X",
                "_".join(protein.split()),
            )
            yield dict(zip(columns, values, strict=True))

    with atomic_text(path) as file:
        write_table(file, ".tsv", columns, rows())
    return written
