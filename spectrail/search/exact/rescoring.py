"""Where no peak has a choice of partners, a reference's peaks are looked up in a table of the query's.

This gives the score of ``matching.score_pair``, without a branch that the processor could guess wrongly.
"""

import math

import numpy as np

from spectrail.engine.jit import inner_kernel
from spectrail.engine.similarity.matching import FRAGMENT, LOSS, MatchRule, contribution
from spectrail.engine.tolerance import position
from spectrail.search.exact.workspace import MAX_LOOKED_UP_PEAKS, SLOTS, SLOTS_PER_DA, Workspace


@inner_kernel
def fits_the_table(mz: np.ndarray, rule: MatchRule) -> bool:
    """A slot may meet no more than two windows, and the query no more slots than there are."""
    is_short = len(mz) == 0 or (len(mz) <= MAX_LOOKED_UP_PEAKS and mz[-1] - mz[0] < SLOTS / SLOTS_PER_DA - 8)
    return is_short and rule.merge_distance > 1.5 / SLOTS_PER_DA and rule.merge_distance < 4


@inner_kernel
def _slot(place: np.float32, lowest: np.float32) -> np.uint64:
    return np.uint64(
        np.int64(min(max((place - lowest) * np.float32(SLOTS_PER_DA), np.float32(0)), np.float32(SLOTS - 1)))
    )


@inner_kernel
def enter_peaks(work: Workspace, count: int, kind: int, keep: int) -> None:
    """Enter a query's windows in the table if ``keep`` is 1, and clear them if it is 0."""
    for peak in range(count - 1, -1, -1):
        first, last = (
            _slot(work.low[kind, peak], work.low[kind, 0]),
            _slot(work.high[kind, peak], work.low[kind, 0]),
        )
        for slot in range(first, last + np.uint64(1)):
            work.first_peak[kind, slot] = keep * peak


@inner_kernel
def score_by_table(
    work: Workspace, ours: np.ndarray, mz: np.ndarray, theirs: np.ndarray, origin: float, rule: MatchRule
) -> tuple[float, int]:
    """Return the similarity and the matched peaks. ``origin`` is NaN if either side has no precursor."""
    pairs, used, last, count, of_fragments = (
        work.pairs,
        work.used,
        np.uint64(max(len(ours), 1) - 1),
        np.uint64(0),
        0,
    )
    if rule.fragments and len(ours):
        for other in range(len(mz)):
            peak, fits = _look_up(work, FRAGMENT, mz[other], last)
            pairs[0, count], pairs[1, count] = peak, other
            count += np.uint64(fits)
    if rule.losses and len(ours) and not math.isnan(origin):
        of_fragments = int(np.int64(count))
        for pair in range(of_fragments):
            used[0, pairs[0, pair]] = used[1, pairs[1, pair]] = True
        for other in range(len(mz)):
            peak, fits = _look_up(work, LOSS, position(mz[other], origin), last)
            pairs[0, count], pairs[1, count] = peak, other
            count += np.uint64(fits & (not used[0, peak]) & (not used[1, other]))
        for pair in range(of_fragments):
            used[0, pairs[0, pair]] = used[1, pairs[1, pair]] = False
    score = 0.0
    for pair in range(np.int64(count)):
        score += contribution(ours[pairs[0, pair]], theirs[pairs[1, pair]], rule.cosine)
    return score, int(np.int64(count))


@inner_kernel
def _look_up(work: Workspace, kind: int, place: np.float32, last: np.uint64) -> tuple[np.uint64, bool]:
    peak = np.uint64(work.first_peak[kind, _slot(place, work.low[kind, 0])])
    peak = min(peak + np.uint64(work.high[kind, peak] < place), last)
    return peak, (work.low[kind, peak] <= place) & (place <= work.high[kind, peak])
