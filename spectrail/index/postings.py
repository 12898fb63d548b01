"""Postings index peaks by fragment and by neutral loss, and give an upper bound on each score.

A posting is a library peak filed under its m/z bin: a 16-bit row number and an 8-bit level, its
weight rounded up. A query peak at 91.054 +/- 0.02 covers nine adjacent bins, so its postings are
one run, and each adds ``table[query level, posting level]`` to its row's bound. Bins overshoot the
window, levels overshoot the weights and a peak may be counted twice, so a bound is never under
the score: a row whose bound is under the k-th best score need not be looked at.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from spectrail.engine.jit import inner_kernel, kernel
from spectrail.engine.tolerance import position

BLOCK_ROWS = 1 << 16
BOUND_OF_ONE = 1 << 13  # 16 bits then hold 8, which the bounds of most queries cannot reach
_BINS_PER_DA = 200
BINNED_RANGE = 2500.0  # peaks further out share the outermost bin


class Postings(NamedTuple):
    """Bin ``b`` of a block holds the postings ``directory[block, b]:directory[block, b + 1]``."""

    grid: np.ndarray  # the lowest position, and bins per Da
    directory: np.ndarray
    rows: np.ndarray
    levels: np.ndarray


def build_postings(
    offsets: np.ndarray, mz: np.ndarray, origins: np.ndarray, block_starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return grid, directory, rows, and the peak behind each posting. Rows with a NaN origin get none."""
    places = mz - np.repeat(origins.astype(np.float32), np.diff(offsets))
    low = max(float(np.fmin.reduce(places, initial=0)), -BINNED_RANGE)
    span = min(float(np.fmax.reduce(places, initial=0)), BINNED_RANGE) - low + 1
    # A small segment gets wider bins, so that its directory does not dwarf its postings.
    bins = min(int(span * _BINS_PER_DA), 4 * len(mz) + 1)
    grid = np.array([low, bins / span])
    return grid, *_counting_sort(offsets, mz, origins, block_starts, grid, bins)


@kernel
def _counting_sort(
    offsets: np.ndarray,
    mz: np.ndarray,
    origins: np.ndarray,
    block_starts: np.ndarray,
    grid: np.ndarray,
    bins: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    directory = np.zeros((len(block_starts) - 1, bins + 1), np.uint32)
    rows, peaks = np.empty(len(mz), np.uint16), np.empty(len(mz), np.uint32)
    filled = 0
    for block in range(len(directory)):
        first, last = block_starts[block], block_starts[block + 1]
        ends = directory[block]
        for row in range(first, last):
            if not math.isnan(origins[row]):
                for peak in range(offsets[row], offsets[row + 1]):
                    ends[bin_of(position(mz[peak], origins[row]), grid, bins)] += 1
        for slot in range(bins + 1):
            filled += ends[slot]
            ends[slot] = filled
        for row in range(last - 1, first - 1, -1):  # filling backwards turns each end into a start
            if not math.isnan(origins[row]):
                for peak in range(offsets[row], offsets[row + 1]):
                    slot = bin_of(position(mz[peak], origins[row]), grid, bins)
                    ends[slot] -= 1
                    rows[ends[slot]], peaks[ends[slot]] = row - first, peak
    return directory, rows[:filled], peaks[:filled]


@inner_kernel
def bin_of(place: np.float32, grid: np.ndarray, bins: int) -> int:
    return min(max(int((place - grid[0]) * grid[1]), 0), bins - 1)


@inner_kernel
def level_of(weight: float) -> int:
    """Return the least level L with (L / 255) ** 2 >= weight."""
    return min(math.ceil(255 * math.sqrt(np.float64(weight))), 255)


@kernel
def levels(weights: np.ndarray) -> np.ndarray:
    result = np.empty(len(weights), np.uint8)
    for peak in range(len(weights)):
        result[peak] = level_of(weights[peak])
    return result


@cache
def bound_table(cosine: bool) -> np.ndarray:
    """Tabulate the most that a pair of levels can add to a score, in units of 1 / BOUND_OF_ONE."""
    p, q = np.meshgrid(*[np.maximum(np.arange(256) / 255, 1e-9) ** 2] * 2)
    worth = p * q if cosine else (p * np.log2((p + q) / p) + q * np.log2((p + q) / q)) / 2
    return np.ceil(BOUND_OF_ONE * worth - 1e-9).astype(np.uint16)


def rows_near(postings: Postings, block_starts: np.ndarray, low: float, high: float) -> np.ndarray:
    """List the rows that may have a posting between two places. The bins overshoot a little."""
    bins = postings.directory.shape[1] - 1
    first, last = (
        ((np.array([low - 1e-3, high + 1e-3]) - postings.grid[0]) * postings.grid[1])
        .clip(0, bins - 1)
        .astype(int)
    )
    blocks = zip(block_starts, postings.directory, strict=False)
    return np.concatenate(
        [start + postings.rows[ends[first] : ends[last + 1]].astype(np.int64) for start, ends in blocks]
    )
