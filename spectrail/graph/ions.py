"""The scans of one ion are grouped here: they agree in precursor and in their peaks, and elute together."""

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.similarity.matching import MatchRule
from spectrail.engine.similarity.pairs import compare

MAX_GAP_SECONDS = 20.0
_MIN_SIMILARITY = 0.6
_PRECURSOR_DA, _PRECURSOR_PPM = 0.005, 15.0
_MAX_IONS_TRIED = 50


def group_scans(weighted: Batch, seconds: np.ndarray, rule: MatchRule) -> np.ndarray:
    """Give each scan the first scan of its ion. An unknown time is near any other."""
    precursors = np.nan_to_num(weighted.precursor_mz, nan=-1)
    order = np.lexsort((precursors, weighted.polarity))
    mz = precursors[order]
    is_new = (np.diff(mz, prepend=-2) > np.maximum(_PRECURSOR_DA, 1e-6 * _PRECURSOR_PPM * mz)) | (mz < 0)
    windows = np.cumsum(is_new | (np.diff(weighted.polarity[order], prepend=-1) != 0))
    by_time = np.lexsort((order, np.nan_to_num(seconds[order]), windows))
    return _follow_ions(weighted, order[by_time], windows[by_time], seconds, rule)


@kernel
def _follow_ions(
    weighted: Batch, order: np.ndarray, windows: np.ndarray, seconds: np.ndarray, rule: MatchRule
) -> np.ndarray:
    """Go through each window in time. A scan joins the newest ion whose last scan is recent and like it."""
    ions, lasts, count = np.empty(len(order), np.int64), np.empty(len(order), np.int64), 0
    taken = np.zeros(len(weighted.mz), np.bool_)
    for place, scan in enumerate(order):
        if place and windows[place] != windows[place - 1]:
            count = 0
        ions[scan] = scan
        for slot in range(count - 1, max(count - _MAX_IONS_TRIED, 0) - 1, -1):
            last = lasts[slot]
            gap = abs(weighted.precursor_mz[scan] - weighted.precursor_mz[ions[last]])
            is_near = not seconds[scan] - seconds[last] > MAX_GAP_SECONDS and gap <= 2 * max(
                _PRECURSOR_DA, 1e-6 * _PRECURSOR_PPM * weighted.precursor_mz[scan]
            )
            if is_near and compare(weighted, scan, weighted, last, rule, taken)[0] >= _MIN_SIMILARITY:
                ions[scan], lasts[slot] = ions[last], scan
                break
        if ions[scan] == scan:
            lasts[count], count = scan, count + 1
    return ions
