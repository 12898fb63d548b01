"""An excerpt holds just the rows that some hits need, and is small enough to send to another machine."""

from collections.abc import Sequence

import numpy as np

from spectrail.engine.batch import Batch, concatenate
from spectrail.engine.jit import read_only
from spectrail.index.labels import LABELS, pack_texts
from spectrail.index.matches import ROW, SEGMENT
from spectrail.index.segment import Segment

_NUMBERS = ("precursor_mz", "traits")
_NUMBERS_OF_PEPTIDES = ("ion_mz", "charge", "features", "decoy.features")


class SegmentExcerpt(Segment):
    """It answers for its rows as their segments would, but cannot be searched."""

    def __init__(self, segments: Sequence[Segment], matches: np.ndarray, score: str | None) -> None:
        """Take the rows of ``matches``, which is not empty, and renumber them.

        With a score, peaks come too.
        """
        distinct, places = np.unique(matches[:, [SEGMENT, ROW]], axis=0, return_inverse=True)
        matches[:, ROW] = places.reshape(-1)  # numpy 2.0.0 gives a column
        parts = [
            (segments[number], distinct[distinct[:, 0] == number, 1]) for number in np.unique(distinct[:, 0])
        ]
        has_peptides = "charge" in segments[0].arrays
        arrays = {
            name: np.concatenate([segment.arrays[name][rows] for segment, rows in parts])
            for name in _NUMBERS + _NUMBERS_OF_PEPTIDES * has_peptides
        }
        for label in (*LABELS, "source_file") + ("peptide", "decoy.peptide") * has_peptides:
            texts = [(text or "").encode() for segment, rows in parts for text in segment.texts(label, rows)]
            arrays[f"{label}.offsets"], arrays[f"{label}.text"] = map(read_only, pack_texts(texts))
        self.arrays = arrays  # type: ignore[assignment]
        if score:
            self._peaks = concatenate([segment.peaks(rows, score) for segment, rows in parts])

    def peaks(self, rows: np.ndarray, score: str = "entropy") -> Batch:
        return self._peaks.take(rows)
