"""Hits are saved in the format that the extension of the output names."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from spectrail.formats.output import atomic_text, ending_of
from spectrail.formats.writers.mztab import Provenance, write_mztab
from spectrail.formats.writers.table import ENDINGS, Row, save_table

MZTAB_ENDINGS = (".mztab", ".mztab-m", ".mztabm")
HIT_ENDINGS = ENDINGS + MZTAB_ENDINGS


def save_hits(path: Path, columns: Sequence[str], rows: Iterable[Row], provenance: Provenance) -> None:
    if path.suffix and ending_of(path, HIT_ENDINGS) in MZTAB_ENDINGS:
        with atomic_text(path) as file:
            write_mztab(file, rows, provenance)
    else:
        save_table(path, columns, rows)
