"""Hits as integers: which query, which stored spectrum, and how well they match."""

from collections.abc import Callable, Sequence

import numpy as np

from spectrail.engine.jit import kernel
from spectrail.index.segment import Segment
from spectrail.search.exact.scan import COLUMNS, COMPOUND, QUERY, ROW, SCORE, SEGMENT

_FEW_HITS = 50  # for so few, finding the distinct rows costs more than it saves
NOTHING = np.empty((0, COLUMNS), np.int32)


def ranks(found: np.ndarray) -> np.ndarray:
    """From 1, for hits in query order."""
    return np.arange(1, len(found) + 1) - np.searchsorted(found[:, QUERY], found[:, QUERY])


@kernel
def first_rows(found: np.ndarray, top: int, least_score: int) -> np.ndarray:
    kept, count, rank = np.empty_like(found), 0, 0
    for place in range(len(found)):
        rank = rank + 1 if place and found[place, QUERY] == found[place - 1, QUERY] else 1
        if rank <= top and found[place, SCORE] >= least_score:
            for column in range(COLUMNS):
                kept[count, column] = found[place, column]
            count += 1
    return kept[:count]


def gather(
    found: np.ndarray, segments: Sequence[Segment], read: Callable[[Segment, np.ndarray], object], dtype: type
) -> np.ndarray:
    """One value a hit, from ``read(segment, rows)``; each distinct row is read once."""
    if len(found) <= _FEW_HITS and len({*found[:, SEGMENT].tolist()}) == 1:
        return np.asarray(read(segments[found[0, SEGMENT]], found[:, ROW]), dtype)
    values: np.ndarray = np.empty(len(found), dtype)
    for number in np.unique(found[:, SEGMENT]):
        chosen = found[:, SEGMENT] == number
        rows, places = np.unique(found[chosen, ROW], return_inverse=True)
        values[chosen] = np.asarray(read(segments[number], rows), dtype)[places]
    return values


def texts(found: np.ndarray, segments: Sequence[Segment], label: str) -> np.ndarray:
    return gather(found, segments, lambda segment, rows: segment.texts(label, rows), object)


def numbers(
    found: np.ndarray, segments: Sequence[Segment], name: str, dtype: type = np.float64
) -> np.ndarray:
    return gather(found, segments, lambda segment, rows: segment.arrays[name][rows], dtype)


def merge(
    parts: list[np.ndarray],
    segments: Sequence[Segment],
    top: int,
    per_compound: bool,
    may_repeat: bool = False,
) -> np.ndarray:
    """The best ``top`` of each query over all scans. Ids are read only to settle ties between scans."""
    parts = [part for part in parts if len(part)]
    if len(parts) <= 1:
        return parts[0] if parts else NOTHING
    found = np.concatenate(parts)
    keys = (found[:, QUERY].astype(np.int64) << 32) - found[:, SCORE]
    order = np.argsort(keys, kind="stable")
    found, keys = found[order], keys[order]
    scans = np.repeat(np.arange(len(parts)), list(map(len, parts)))[order]
    split = (keys[1:] == keys[:-1]) & (scans[1:] != scans[:-1])
    if split.any():
        tied = np.flatnonzero(np.isin(keys, keys[1:][split]))
        pairs = list(zip(keys[tied].tolist(), texts(found[tied], segments, "library_id"), strict=True))
        found[tied] = found[tied[sorted(range(len(tied)), key=pairs.__getitem__)]]
    if may_repeat:  # the windows of two isotopes can overlap
        found = found[np.sort(np.unique(found[:, [QUERY, SEGMENT, ROW]], return_index=True, axis=0)[1])]
    if per_compound:
        pairs_seen = (found[:, QUERY].astype(np.int64) << 32) + found[:, COMPOUND]
        found = found[np.sort(np.unique(pairs_seen, return_index=True)[1])]
    return found[ranks(found) <= top]
