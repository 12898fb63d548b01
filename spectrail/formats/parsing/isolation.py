"""An isolation window may hold one ion or many. This tells which, and so whether a scan has a precursor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from spectrail.formats.read_report import ALL_ION_SCANS, NARROW_DIA_SCANS, OUTSIDE_THE_WINDOW, WIDE_DIA_SCANS
from spectrail.formats.streams.source import Source

_ALL_ION_WIDTH = 100.0
_DIA_WIDTH = 8.0
_MIN_TILES = 20


class Isolation(NamedTuple):
    """A precursor as the file states it: its window from ``low`` to ``high``, and the selected ion."""

    selected_mz: float | None = None
    target_mz: float | None = None
    low: float | None = None
    high: float | None = None
    charge: float | None = None
    ms_level: float | None = None  # of the scan in which it was seen


def last_fragmented(precursors: Sequence[Isolation], ms_level: float | None) -> int:
    """Pick the ion whose fragments the scan shows. Converters list the stages of MSn in either order."""
    places = range(len(precursors))
    if all(precursor.ms_level for precursor in precursors):
        return max(places, key=lambda place: precursors[place].ms_level or 0)
    if ms_level == len(precursors) + 1 and all(abs(precursor.charge or 1) == 1 for precursor in precursors):
        return min(
            places, key=lambda place: precursors[place].selected_mz or precursors[place].target_mz or math.inf
        )
    return 0


class IsolationCheck:
    """This follows the windows of one run, and notes what is odd about them."""

    def __init__(self, source: Source) -> None:
        self._source, self._previous_high = source, math.nan
        self._tiles = self._scans = 0
        self._first_tile: int | None = None

    def is_one_ion(self, isolation: Isolation, line: int | None) -> bool:
        selected, target, low, high, charge, _ = isolation
        if low is None or high is None or target is None or high <= low:
            return True
        if selected and not low - 0.01 <= selected <= high + 0.01:
            self._source.note(OUTSIDE_THE_WINDOW, line)
        is_only_a_window = not selected or abs(selected - target) < 1e-3
        self._scans += 1
        if is_only_a_window and not charge and abs(low - self._previous_high) <= (high - low) / 3:
            self._tiles, self._first_tile = self._tiles + 1, self._first_tile or line
        self._previous_high = high
        if high - low >= _ALL_ION_WIDTH or (high - low > _DIA_WIDTH and is_only_a_window and not charge):
            self._source.note(ALL_ION_SCANS if high - low >= _ALL_ION_WIDTH else WIDE_DIA_SCANS, line)
            self._tiles = 0
            return False
        return True

    def finish(self) -> None:
        """Name a run whose narrow windows mostly follow each other edge to edge."""
        if self._tiles >= max(_MIN_TILES, self._scans / 2):
            self._source.note(NARROW_DIA_SCANS, self._first_tile)
            self._source.report.notes[NARROW_DIA_SCANS] += self._scans - 1
