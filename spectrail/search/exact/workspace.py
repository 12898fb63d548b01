"""Each thread keeps the scratch arrays of the scan, as making them takes longer than a search for one query.

Every kernel leaves them as it found them.
"""

import threading
from typing import NamedTuple

import numpy as np

from spectrail.search.exact.simd import WIDTH

SLOTS_PER_DA, SLOTS = 32, 1 << 18
MAX_LOOKED_UP_PEAKS = (1 << 15) - 1
AT_ONCE = 8  # candidates whose peaks are sent for together
_own = threading.local()


class Tournament(NamedTuple):
    """``bounds`` has a value for each row, and each further level the largest of 64 of the one before."""

    bounds: np.ndarray
    groups: np.ndarray
    finals: np.ndarray


class Workspace(NamedTuple):
    """``low``, ``high`` and ``first_peak`` have a row for fragments and one for losses."""

    tournament: Tournament
    low: np.ndarray
    high: np.ndarray
    first_peak: np.ndarray  # for each slot of m/z, the first query peak whose window reaches it
    pairs: np.ndarray
    used: np.ndarray  # marks peaks of the query and of the reference
    strongest: np.ndarray
    partner: np.ndarray
    listed: np.ndarray  # the next candidates, and then their bounds
    runs: np.ndarray  # of postings: their start and their end


def workspace(rows: int, peaks: int) -> Workspace:
    """Return this thread's workspace, with room for so many rows and for spectra of so many peaks."""
    made: Workspace | None = getattr(_own, "workspace", None)
    if made is None or rows > _own.rows or peaks > _own.peaks:
        _own.rows, _own.peaks = rows, peaks = max(rows, getattr(_own, "rows", 0)), max(2 * peaks, 2048)
        finals = rows // WIDTH**2 + 1
        made = _own.workspace = Workspace(
            Tournament(*(_aligned(finals * WIDTH**power) for power in (2, 1, 0))),
            np.zeros((2, peaks), np.float32),
            np.zeros((2, peaks), np.float32),
            np.zeros((2, SLOTS), np.int16),
            np.zeros((2, peaks + 1), np.uint32),
            np.zeros((2, peaks), np.bool_),
            np.zeros(peaks, np.int64),
            np.zeros(peaks, np.int32),
            np.zeros(2 * AT_ONCE, np.int64),
            np.zeros((peaks, 2), np.uint32),
        )
    return made


def _aligned(size: int) -> np.ndarray:
    room = np.zeros(size + 32, np.uint16)
    return room[-room.ctypes.data % 64 // 2 :][:size]
