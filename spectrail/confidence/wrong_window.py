"""A run checks its own error rate: a hit at a precursor that the query does not have must be wrong.

This sees only matches by chance, and no isomers. So it can show that a stated rate is too low, but not that
it holds.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from spectrail.engine.spectrum import MAX_MZ, Spectrum

_SHIFTS = (7.0035, 11.0055, 13.0065)  # no common group weighs this much, yet the mass defects stay usual
_PRECURSOR_MARGIN = 1.6
_MAX_SAMPLE, _MIN_HITS = 2048, 20


class RunSample(dict[int, Spectrum]):
    """This holds evenly spaced queries under their positions, however long the run turns out to be."""

    def __init__(self, queries: Iterable[Spectrum] = ()) -> None:
        self._seen, self._step = 0, 1
        self.extend(queries)

    def extend(self, queries: Iterable[Spectrum]) -> None:
        for query in queries:
            if self._seen % self._step == 0:
                self[self._seen] = query
            self._seen += 1
            if len(self) > _MAX_SAMPLE:
                self._step *= 2
                for position in [position for position in self if position % self._step]:
                    del self[position]

    def in_wrong_windows(self) -> list[Spectrum]:
        """Move each precursor. Its remains among the peaks go, or they would spoil every match."""
        moved = []
        for place, query in enumerate(self.values()):
            precursor_mz = min(query.precursor_mz or 0, MAX_MZ - max(_SHIFTS))
            kept = abs(query.mz - precursor_mz) > _PRECURSOR_MARGIN
            shifted = precursor_mz and precursor_mz + _SHIFTS[place % len(_SHIFTS)]
            moved.append(Spectrum(query.mz[kept], query.intensity[kept], shifted, polarity=query.polarity))
        return moved


def wrong_window_notes(
    confidence: np.ndarray, is_kept: np.ndarray, decoy_confidence: np.ndarray, fdr: float
) -> Iterator[str]:
    """Count the sampled queries whose wrong window passes the same threshold, and beats their right one."""
    if (hits := int(is_kept.sum())) < _MIN_HITS:
        return
    decoys = int(((decoy_confidence >= confidence[is_kept].min()) & ~(confidence >= decoy_confidence)).sum())
    found = f"precursor windows that must be wrong give {decoys:,} such hits for every {hits:,} that are kept"
    if decoys > fdr * hits + 2 * math.sqrt(fdr * hits):
        yield f"warning: {found}, so more than the stated {fdr:g} is probably wrong; lower --fdr"
    else:
        yield f"check: {found}"
