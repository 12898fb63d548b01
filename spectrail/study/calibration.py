"""A run's offsets of mass are found from its own sure hits, and so are the tolerances that fit it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import concatenate
from spectrail.engine.similarity.matching import MatchRule
from spectrail.engine.similarity.pairs import matched_peaks
from spectrail.engine.spectrum import MAX_MZ, Spectrum
from spectrail.engine.tolerance import Tolerance
from spectrail.index.matches import COMPOUND, QUERY, SCORE, peaks
from spectrail.search.indexes import SearchIndex
from spectrail.search.searcher import Searcher

_WIDE = {
    "precursor_tol": "60ppm",
    "fragment_tol": "0.03Da",
    "top": 1,
    "min_score": 0.6,
    "min_matched_peaks": 2,
}
_WIDEST_PPM = 60
_MAX_QUERIES, _MIN_COMPOUNDS = 2000, 5
_DEVIATIONS = 6


class MassCalibration(NamedTuple):
    """The offsets and the robust deviations are in ppm. They were found from so many ``compounds``."""

    compounds: int = 0
    precursor_offset: float = 0.0
    precursor_deviation: float = 0.0
    fragment_offset: float = 0.0
    fragment_deviation: float = 0.0

    @property
    def is_measured(self) -> bool:
        return self.compounds >= _MIN_COMPOUNDS

    def describe(self, name: str) -> str:
        if not self.is_measured:
            return f"{name}: too few sure hits to find a mass offset ({self.compounds}), so " + (
                f"that of the other runs is used, {self.precursor_offset:+.1f} ppm"
                if self.precursor_offset
                else "its masses are used as they are"
            )
        return (
            f"{name}: corrected offsets of {self.precursor_offset:+.1f} ppm in precursors and "
            f"{self.fragment_offset:+.1f} ppm in fragments, found from {self.compounds:,} compounds"
        )

    def precursors(self, mz: np.ndarray) -> np.ndarray:
        return mz / (1 + 1e-6 * self.precursor_offset)

    def fragments(self, mz: np.ndarray) -> np.ndarray:
        return mz / (1 + 1e-6 * self.fragment_offset)

    def corrected(self, spectrum: Spectrum) -> Spectrum:
        if not spectrum.precursor_mz or not (self.precursor_offset or self.fragment_offset):
            return spectrum
        precursor_mz = float(self.precursors(np.array(spectrum.precursor_mz)))
        return replace(
            spectrum, mz=self.fragments(spectrum.mz).clip(max=MAX_MZ), precursor_mz=min(precursor_mz, MAX_MZ)
        )


def calibrate(
    index: SearchIndex, spectra: Sequence[Spectrum], where: tuple[str, ...] = ()
) -> MassCalibration:
    """Search the strongest spectra with wide tolerances, and take the median errors over their compounds."""
    queries = sorted((s for s in spectra if s.precursor_mz), key=lambda s: -s.intensity.sum())[:_MAX_QUERIES]
    ranking, candidates = Searcher(index, _WIDE | {"where": where}).rank(queries)
    hits = ranking.matches[np.argsort(-ranking.matches[:, SCORE], kind="stable")]
    hits = hits[np.unique(hits[:, COMPOUND], return_index=True)[1]]
    if len(hits) < _MIN_COMPOUNDS or not candidates.weighted:
        return MassCalibration(len(hits))
    ours, theirs = (
        concatenate(candidates.weighted).take(hits[:, QUERY]),
        peaks(hits, ranking.segments, "entropy"),
    )
    rule = MatchRule(
        True, False, False, Tolerance(ppm=_WIDEST_PPM), index.preprocessor.settings.merge_distance
    )
    pair, peak, other = matched_peaks(ours, theirs, np.arange(len(hits)).repeat(2).reshape(-1, 2), rule).T
    of_precursors = 1e6 * (ours.precursor_mz / theirs.precursor_mz - 1)
    of_peaks = 1e6 * (ours.mz[ours.offsets[pair] + peak] / theirs.mz[theirs.offsets[pair] + other] - 1)
    of_fragments = np.array([np.median(of_peaks[pair == row]) for row in np.unique(pair)] or [0.0])
    return MassCalibration(len(hits), *_centre_and_spread(of_precursors), *_centre_and_spread(of_fragments))


def _centre_and_spread(errors: np.ndarray) -> tuple[float, float]:
    centre = float(np.median(errors))
    return round(centre, 2), float(1.4826 * np.median(abs(errors - centre)))


def fitting_tolerances(calibrations: Sequence[MassCalibration], highest_mz: float) -> dict[str, str]:
    """Cover the errors of the least precise run. The floors allow for references with rounded masses."""
    known = [entry for entry in calibrations if entry.is_measured]
    if not known:
        return {"precursor_tol": "0.01Da", "fragment_tol": "0.02Da"}
    of_precursors, of_fragments = (
        max(getattr(entry, f"{kind}_deviation") for entry in known) for kind in ("precursor", "fragment")
    )
    return {
        "precursor_tol": f"{np.clip(_DEVIATIONS * 1e-6 * of_precursors * highest_mz, 0.006, 0.05):.3f}Da",
        "fragment_tol": f"{np.clip(_DEVIATIONS * 1e-6 * of_fragments * highest_mz / 2, 0.02, 0.05):.3f}Da",
    }
