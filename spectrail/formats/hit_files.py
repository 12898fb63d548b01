"""Hits to a file, in the format that its ending names."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from spectrail.formats.output import ending_of, whole_text
from spectrail.formats.writers import table as tables
from spectrail.formats.writers.mztab import Provenance, write_mztab
from spectrail.formats.writers.table import Row

_MZTAB_ENDINGS = (".mztab", ".mztab-m", ".mztabm")
HIT_ENDINGS = tables.ENDINGS + _MZTAB_ENDINGS


def save_hits(path: Path, columns: Sequence[str], rows: Iterable[Row], provenance: Provenance) -> None:
    if path.suffix and ending_of(path, HIT_ENDINGS) in _MZTAB_ENDINGS:
        with whole_text(path) as file:
            write_mztab(file, rows, provenance)
    else:
        tables.save_table(path, columns, rows)
