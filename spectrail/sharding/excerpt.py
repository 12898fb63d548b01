"""Just the rows of a library that some hits need, small enough to send to another machine."""

from collections.abc import Sequence

import numpy as np

from spectrail.engine.batch import Batch, concatenate
from spectrail.index.labels import LABELS
from spectrail.index.segment import Segment
from spectrail.search.exact.scan import ROW, SEGMENT

_NUMBERS = ("precursor_mz", "traits")
_NUMBERS_OF_PEPTIDES = ("ion_mz", "charge", "features", "decoy.features")


class Excerpt(Segment):
    """It answers for its rows as their segments would, but cannot be searched."""

    def __init__(self, segments: Sequence[Segment], found: np.ndarray, score: str | None) -> None:
        """Renumbers the rows of ``found``, which is not empty. With a score, the peaks come along."""
        distinct, found[:, ROW] = np.unique(found[:, [SEGMENT, ROW]], axis=0, return_inverse=True)
        parts = [
            (segments[number], distinct[distinct[:, 0] == number, 1]) for number in np.unique(distinct[:, 0])
        ]
        has_peptides = "charge" in segments[0].arrays
        self.arrays = {  # type: ignore[assignment]
            name: np.concatenate([segment.arrays[name][rows] for segment, rows in parts])
            for name in _NUMBERS + _NUMBERS_OF_PEPTIDES * has_peptides
        }
        self._texts = {
            label: [text for segment, rows in parts for text in segment.texts(label, rows)]
            for label in LABELS + ("peptide", "decoy.peptide") * has_peptides
        }
        if score:
            self._peaks = concatenate([segment.peaks(rows, score) for segment, rows in parts])

    def texts(self, label: str, rows: np.ndarray) -> list[str | None]:
        return [self._texts[label][row] for row in rows.tolist()]

    def peaks(self, rows: np.ndarray, score: str = "entropy") -> Batch:
        return self._peaks.take(rows)
