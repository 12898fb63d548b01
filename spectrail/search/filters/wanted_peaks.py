"""The spectra that have certain fragments and neutral losses are found from the postings."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from spectrail.engine.checks import check_range
from spectrail.engine.spectrum import MAX_MZ
from spectrail.engine.tolerance import Tolerance
from spectrail.index.postings import rows_near
from spectrail.index.segment import Segment


class WantedPeaks(NamedTuple):
    fragments: tuple[float, ...] = ()
    losses: tuple[float, ...] = ()
    min_intensity: float = 0.0
    tolerance: Tolerance = Tolerance()

    @classmethod
    def of(
        cls,
        fragments: float | Iterable[float],
        losses: float | Iterable[float],
        min_intensity: float,
        tolerance: str | float,
    ) -> "WantedPeaks":
        both = [
            tuple(masses) if isinstance(masses, Iterable) else (masses,) for masses in (fragments, losses)
        ]
        for name, masses in zip(("fragment", "loss"), both, strict=True):
            for mass in masses:
                check_range(name, mass, 0, MAX_MZ)
        check_range("min_intensity", min_intensity)
        return cls(both[0], both[1], min_intensity, Tolerance.parse(tolerance, "fragment tolerance"))

    def among(self, segment: Segment, rows: np.ndarray) -> np.ndarray:
        """Keep those of these rows that have every wanted peak."""
        for is_loss, mass in [(False, mz) for mz in self.fragments] + [(True, loss) for loss in self.losses]:
            stored = segment.references("unweighted")
            postings = segment.postings("loss" if is_loss else "fragment", "unweighted")
            place = -mass if is_loss else mass
            reach = self.tolerance.da + self.tolerance.ppm * 1e-6 * (
                np.nanmax(stored.singly_charged_mz, initial=0) if is_loss else mass
            )
            rows = np.intersect1d(
                rows, rows_near(postings, stored.block_starts, place - reach, place + reach)
            )
            if not len(rows):
                break
            peaks = segment.peaks(rows, "unweighted")
            owners = np.repeat(np.arange(len(rows)), np.diff(peaks.offsets))
            gaps = abs(peaks.mz - place - (peaks.singly_charged_mz[owners] if is_loss else 0))
            base = np.maximum.reduceat(peaks.intensity, peaks.offsets[:-1])
            fits = (gaps <= self.tolerance.da + self.tolerance.ppm * 1e-6 * peaks.mz) & (
                peaks.intensity >= (self.min_intensity - 1e-6) * base[owners]
            )
            rows = rows[np.unique(owners[fits])]
        return rows
