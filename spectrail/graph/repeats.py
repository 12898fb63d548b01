"""Thousands of scans of one ion would make a network quadratic, so their repeats are set aside."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from spectrail.engine.batch import concatenate
from spectrail.engine.similarity.matching import MatchRule
from spectrail.engine.similarity.pairs import score_pairs
from spectrail.engine.spectrum import Spectrum
from spectrail.graph.ions import group_scans
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot

_CROWDED = 500  # spectra of one precursor; fewer are all searched
_KEPT = 100  # of each ion in a crowd
_PRECURSOR_GAP = 0.01
_MIN_SIMILARITY = 0.7
_MAX_FRUITLESS_LEADERS = 20


def find_repeats(snapshot: Snapshot, rule: MatchRule) -> tuple[list[np.ndarray], dict[str, str]]:
    """Return each segment's rows that are repeats, and for each repeat's id the id of its first scan."""
    rows: list[np.ndarray] = []
    leaders: dict[str, str] = {}
    for segment in snapshot.segments:
        repeats = [np.empty(0, np.int64)]
        for crowd in _crowds(segment):
            for leader, others in _ions(segment, crowd, rule):
                repeats.append(others)
                first, *ids = segment.texts("library_id", np.append(leader, others))
                leaders |= dict.fromkeys(map(str, ids), str(first))
        rows.append(np.concatenate(repeats))
    return rows, leaders


def _crowds(segment: Segment) -> Iterator[np.ndarray]:
    """Yield the crowded runs of rows of one polarity and precursor, each in the order of arrival."""
    rows = np.flatnonzero(segment.searchable)
    precursors = np.nan_to_num(segment.arrays["precursor_mz"][rows], nan=-1)
    starts = (
        np.flatnonzero((abs(np.diff(precursors)) > _PRECURSOR_GAP) | (np.diff(segment.polarity(rows)) != 0))
        + 1
    )
    for start, stop in pairwise([0, *starts.tolist(), len(rows)]):
        if stop - start > _CROWDED:
            yield rows[start:stop][np.argsort(segment.arrays["serial"][rows[start:stop]])]


def _ions(segment: Segment, crowd: np.ndarray, rule: MatchRule) -> Iterator[tuple[int, np.ndarray]]:
    """Let the first spectrum that is left lead those like it. Yield it with those beyond the kept ones."""
    peaks, left, fruitless = segment.peaks(crowd), np.arange(len(crowd)), 0
    while len(left) > _CROWDED and fruitless < _MAX_FRUITLESS_LEADERS:
        pairs = np.column_stack([np.full(len(left), left[0]), left])
        alike = score_pairs(peaks, peaks, pairs, rule) >= _MIN_SIMILARITY
        alike &= ~(abs(peaks.precursor_mz[left] - peaks.precursor_mz[left[0]]) > 2 * _PRECURSOR_GAP)
        alike[0] = True
        if alike.sum() > _KEPT:
            yield crowd[left[0]], crowd[left[alike][_KEPT:]]
        else:
            fruitless += 1
        left = left[~alike]


def merge_scans(
    snapshot: Snapshot, spectra: Iterable[Spectrum], rule: MatchRule
) -> tuple[list[np.ndarray], dict[str, str]]:
    """Do as ``find_repeats`` does, but keep only the strongest scan of every ion."""
    facts = {
        s.id: (np.nan if s.retention_time is None else s.retention_time, s.intensity.sum()) for s in spectra
    }
    rows = [np.flatnonzero(segment.searchable) for segment in snapshot.segments]
    parts = list(zip(snapshot.segments, rows, strict=True))
    if not (ids := [str(id) for segment, part in parts for id in segment.texts("library_id", part)]):
        return rows, {}
    seconds, signal = np.array([facts[id] for id in ids]).T.copy()
    ions = group_scans(concatenate([segment.peaks(part) for segment, part in parts]), seconds, rule)
    order, strongest = np.argsort(signal, kind="stable"), np.empty_like(ions)
    strongest[ions[order]] = order
    is_repeat = strongest[ions] != np.arange(len(ids))
    repeats = np.split(is_repeat, np.cumsum([*map(len, rows)])[:-1])
    leaders = {ids[scan]: ids[strongest[ions[scan]]] for scan in np.flatnonzero(is_repeat)}
    return [part[mask] for part, mask in zip(rows, repeats, strict=True)], leaders
