"""A run checks its own error rate: a hit at a precursor that the query does not have must be wrong.

This sees only matches by chance, and no isomers. So it can show that a stated rate is too low, but not that
it holds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectrail.engine.spectrum import MAX_MZ, Spectrum
from spectrail.formats.columns.spectrum_table import chosen

_SHIFTS = (7.0035, 11.0055, 13.0065)  # no common group weighs this much, yet the mass defects stay usual
_PRECURSOR_MARGIN = 1.6
_MAX_SAMPLE = 2048
MIN_HITS = 20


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


class ControlSearch(NamedTuple):
    """Each sampled query has a row of confidences for its own precursor, and one for its wrong one."""

    real: np.ndarray
    wrong: np.ndarray
    is_kept: np.ndarray
    level: int
    fdr: float

    def _decoys(self, level: int) -> np.ndarray:
        """A wrong window counts only where it beats the right one."""
        return np.sort(self.wrong[~(self.real[:, level] >= self.wrong[:, level]), level])

    def _counts(self) -> tuple[int, int]:
        lowest = self.real[self.is_kept, self.level].min()
        return int((self._decoys(self.level) >= lowest).sum()), int(self.is_kept.sum())

    def contradicts(self) -> bool:
        decoys, hits = self._counts()
        return decoys > self.fdr * hits + 2 * math.sqrt(self.fdr * hits)

    def finding(self) -> str:
        decoys, hits = self._counts()
        return f"a control search at wrong precursors passes {decoys:,} for every {hits:,} real hits"

    def note(self) -> str:
        if not self.contradicts():
            return f"check: {self.finding()}"
        return f"warning: {self.finding()}, so more than the stated {self.fdr:g} is probably wrong"

    def q_values(self, confidence: np.ndarray, level: int) -> np.ndarray:
        """Give each confidence the least share of decoys at any threshold that would keep it.

        One standard error is taken off each count, or a few lucky decoys would empty a short list.
        """
        real, decoys = np.sort(self.real[~np.isnan(self.real[:, level]), level]), self._decoys(level)
        passed = len(decoys) - np.searchsorted(decoys, real)
        shares = (passed - np.sqrt(passed)) / (len(real) - np.searchsorted(real, real))
        least = np.minimum.accumulate(np.append(1, shares))
        return least[np.searchsorted(real, confidence, "right")].round(6)
