"""A query's postings are added up to an upper bound on the score of every row."""

import numpy as np

from spectrail.engine.jit import inner_kernel
from spectrail.index.postings import BINNED_RANGE, Postings, bin_of, level_of
from spectrail.search.exact.simd import prefetch
from spectrail.search.exact.workspace import Workspace

_FEW_PEAKS = 400


@inner_kernel
def add_bounds(
    work: Workspace,
    weight: np.ndarray,
    kind: int,
    postings: Postings,
    block: int,
    table: np.ndarray,
    bounds: np.ndarray,
    may_overflow: bool,
) -> None:
    """Add one kind of match to the bounds of a block's rows."""
    directory, runs = postings.directory[block], work.runs
    bins = len(directory) - 1
    for peak in range(len(weight)):  # each run starts far from the last, so all are sent for at once
        runs[peak, 0] = directory[bin_of(work.low[kind, peak], postings.grid, bins)]
        runs[peak, 1] = directory[bin_of(work.high[kind, peak], postings.grid, bins) + 1]
        prefetch(postings.rows, runs[peak, 0])
        prefetch(postings.levels, runs[peak, 0])
    for peak in range(len(weight)):
        worth, run = table[level_of(weight[peak])], slice(runs[peak, 0], runs[peak, 1])
        rows, levels = postings.rows[run], postings.levels[run]
        if may_overflow:
            for posting in range(len(rows)):
                bounds[rows[posting]] = min(bounds[rows[posting]] + worth[levels[posting]], np.uint64(0xFFFF))
        else:
            for posting in range(len(rows)):
                bounds[rows[posting]] += worth[levels[posting]]


@inner_kernel
def can_overflow(work: Workspace, peaks: int, kind: int, postings: Postings, merge_distance: float) -> bool:
    """Tell whether a row's bound might not fit in 16 bits. Adding without saturation is a fifth quicker.

    While a window with its outer bins spans less than two merge distances, no peak is in more than two pairs.
    The bounds of one kind then sum to 2 at most, and to 2.5 with the rounding of a few hundred peaks.
    """
    may_overflow, room = peaks > _FEW_PEAKS, 1.9 * merge_distance - 2 / postings.grid[1]
    for peak in range(peaks):
        low, high = work.low[kind, peak], work.high[kind, peak]
        may_overflow |= high - low > room or max(-low, high) > BINNED_RANGE - 2
    return may_overflow
