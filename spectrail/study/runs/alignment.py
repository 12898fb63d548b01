"""The ions of all runs are aligned into features, by their mass and time, and by their peaks if need be."""

import numpy as np

from spectrail.engine.batch import NEGATIVE, POSITIVE, Batch
from spectrail.engine.cleaning import Cleaning
from spectrail.engine.jit import kernel
from spectrail.engine.similarity.matching import MatchRule
from spectrail.engine.similarity.pairs import compare
from spectrail.engine.spectrum import MAX_MZ
from spectrail.engine.tolerance import Tolerance

RT_TOLERANCE_SECONDS = 10.0
_PPM, _LEAST_DA = 12.0, 0.004
_MIN_SIMILARITY = 0.5


def align(weighted: Batch, seconds: np.ndarray, runs: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Give each ion the strongest ion of its feature. A feature has no more than one ion of a run."""
    has_both = {POSITIVE, NEGATIVE} <= {
        *weighted.polarity.tolist()
    }  # else an unknown polarity joins the known
    keys = weighted.precursor_mz + 2 * MAX_MZ * weighted.polarity * has_both
    rule = MatchRule(True, False, False, Tolerance(0.02), Cleaning().merge_distance)
    return _align(weighted, keys, np.argsort(keys), seconds, runs, np.argsort(-amounts, kind="stable"), rule)


@kernel
def _align(
    weighted: Batch,
    keys: np.ndarray,
    by_key: np.ndarray,
    seconds: np.ndarray,
    runs: np.ndarray,
    by_amount: np.ndarray,
    rule: MatchRule,
) -> np.ndarray:
    """Strongest first, each free ion takes from every other run the free one that is nearest in time."""
    leaders, sorted_keys = np.full(len(keys), -1), keys[by_key]
    chosen, gaps = np.full(runs.max() + 1, -1), np.zeros(runs.max() + 1)
    taken = np.zeros(len(weighted.mz), np.bool_)
    for ion in by_amount:
        if leaders[ion] >= 0:
            continue
        leaders[ion], width = ion, max(_LEAST_DA, 1e-6 * _PPM * weighted.precursor_mz[ion])
        near = by_key[
            np.searchsorted(sorted_keys, keys[ion] - width) : np.searchsorted(sorted_keys, keys[ion] + width)
        ]
        for other in near:
            gap, run = abs(seconds[other] - seconds[ion]), runs[other]
            if leaders[other] >= 0 or run == runs[ion] or gap > RT_TOLERANCE_SECONDS:
                continue
            if np.isnan(gap):  # without times, only the peaks can tell
                gap = 1 - compare(weighted, ion, weighted, other, rule, taken)[0]
                if gap > 1 - _MIN_SIMILARITY:
                    continue
            if chosen[run] < 0 or gap < gaps[run]:
                chosen[run], gaps[run] = other, gap
        for other in near:
            if chosen[runs[other]] == other:
                leaders[other], chosen[runs[other]] = ion, -1
    return leaders
