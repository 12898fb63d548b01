"""A run checks its own error rate: a hit at a precursor that the query does not have must be wrong.

This sees only matches by chance, and no isomers. So it can show that a stated rate is too low, but not that
it holds.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from spectrail.engine.spectrum import MAX_MZ, Spectrum
from spectrail.formats.columns.spectrum_table import chosen

_SHIFTS = (7.0035, 11.0055, 13.0065)  # no common group weighs this much, yet the mass defects stay usual
_PRECURSOR_MARGIN = 1.6
_MAX_SAMPLE, _MIN_HITS = 2048, 20


class RunSample:
    """This holds evenly spaced queries with their positions, however long the run turns out to be."""

    def __init__(self, queries: Sequence[Spectrum] = ()) -> None:
        self._seen, self._step = 0, 1
        self._parts: list[tuple[np.ndarray, Sequence[Spectrum]]] = []
        self.extend(queries)

    def extend(self, queries: Sequence[Spectrum]) -> None:
        self._parts.append((np.arange(len(queries)) + self._seen, queries))
        self._seen += len(queries)
        while -(-self._seen // self._step) > _MAX_SAMPLE:
            self._step *= 2
        kept = ((places, own, np.flatnonzero(places % self._step == 0)) for places, own in self._parts)
        self._parts = [
            (places[rows], own if len(rows) == len(own) else chosen(own, rows))
            for places, own, rows in kept
            if len(rows)
        ]

    @property
    def positions(self) -> list[int]:
        return [position for places, _ in self._parts for position in places.tolist()]

    def spectra(self) -> list[Spectrum]:
        return [query for _, own in self._parts for query in own]

    def in_wrong_windows(self) -> list[Spectrum]:
        """Move each precursor. Its remains among the peaks go, or they would spoil every match."""
        moved = []
        for place, query in enumerate(self.spectra()):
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
