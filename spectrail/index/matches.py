"""Matches are hits as rows of integers: which query, which stored spectrum, and how well they match."""

from collections.abc import Callable, Sequence

import numpy as np

from spectrail.engine.batch import Batch, concatenate
from spectrail.engine.jit import kernel
from spectrail.index.segment import Segment

QUERY, SEGMENT, ROW, SCORE, MATCHED, COMPOUND, COLUMNS = range(7)
MILLION = 1_000_000  # SCORE is in millionths
_FEW_HITS = 50  # for so few, finding the distinct rows costs more than it saves
NO_MATCHES = np.empty((0, COLUMNS), np.int32)


def ranks(matches: np.ndarray) -> np.ndarray:
    """Rank each query's matches from 1. They must be in query order."""
    return np.arange(1, len(matches) + 1) - np.searchsorted(matches[:, QUERY], matches[:, QUERY])


@kernel
def first_rows(matches: np.ndarray, top: int, score_threshold: int) -> np.ndarray:
    kept, count, rank = np.empty_like(matches), 0, 0
    for place in range(len(matches)):
        rank = rank + 1 if place and matches[place, QUERY] == matches[place - 1, QUERY] else 1
        if rank <= top and matches[place, SCORE] >= score_threshold:
            for column in range(COLUMNS):
                kept[count, column] = matches[place, column]
            count += 1
    return kept[:count]


def gather(
    matches: np.ndarray,
    segments: Sequence[Segment],
    read: Callable[[Segment, np.ndarray], object],
    dtype: type,
) -> np.ndarray:
    """Give each match a value from ``read(segment, rows)``. Each distinct row is read once."""
    if len(matches) <= _FEW_HITS and len({*matches[:, SEGMENT].tolist()}) == 1:
        return np.asarray(read(segments[matches[0, SEGMENT]], matches[:, ROW]), dtype)
    values: np.ndarray = np.empty(len(matches), dtype)
    for number in np.unique(matches[:, SEGMENT]):
        chosen = matches[:, SEGMENT] == number
        rows, places = np.unique(matches[chosen, ROW], return_inverse=True)
        values[chosen] = np.asarray(read(segments[number], rows), dtype)[places]
    return values


def texts(matches: np.ndarray, segments: Sequence[Segment], label: str) -> np.ndarray:
    return gather(matches, segments, lambda segment, rows: segment.texts(label, rows), object)


def numbers(
    matches: np.ndarray, segments: Sequence[Segment], name: str, dtype: type = np.float64
) -> np.ndarray:
    return gather_numbers(matches, segments, lambda segment, rows: segment.arrays[name][rows], dtype)


def text_hashes(matches: np.ndarray, segments: Sequence[Segment], label: str) -> np.ndarray:
    return gather_numbers(matches, segments, lambda segment, rows: segment.text_hashes(label, rows), np.int64)


def gather_numbers(
    matches: np.ndarray,
    segments: Sequence[Segment],
    read: Callable[[Segment, np.ndarray], np.ndarray],
    dtype: type,
) -> np.ndarray:
    """Do as ``gather`` does, for values that are as cheap to read again as to look up."""
    if len(segments) == 1:
        return np.asarray(read(segments[0], matches[:, ROW]), dtype)
    values: np.ndarray = np.empty(len(matches), dtype)
    for number in np.flatnonzero(np.bincount(matches[:, SEGMENT])).tolist():
        chosen = matches[:, SEGMENT] == number
        values[chosen] = read(segments[number], matches[chosen, ROW])
    return values


def peaks(matches: np.ndarray, segments: Sequence[Segment], score: str) -> Batch:
    """Return the weighted peaks of the library spectrum of each of one or more matches."""
    used = np.flatnonzero(np.bincount(matches[:, SEGMENT])).tolist()
    parts = [segments[number].peaks(matches[matches[:, SEGMENT] == number, ROW], score) for number in used]
    if len(parts) == 1:
        return parts[0]
    return concatenate(parts).take(np.argsort(np.argsort(matches[:, SEGMENT], kind="stable")))


def merge(
    parts: list[np.ndarray],
    segments: Sequence[Segment],
    top: int,
    per_compound: bool,
    may_repeat: bool = False,
) -> np.ndarray:
    """Keep each query's best ``top`` over all scans. Ids are read only to settle ties between scans."""
    parts = [part for part in parts if len(part)]
    if len(parts) <= 1:
        return parts[0] if parts else NO_MATCHES
    matches = np.concatenate(parts)
    keys = (matches[:, QUERY].astype(np.int64) << 32) - matches[:, SCORE]
    order = np.argsort(keys, kind="stable")
    matches, keys = matches[order], keys[order]
    scans = np.repeat(np.arange(len(parts)), list(map(len, parts)))[order]
    split = (keys[1:] == keys[:-1]) & (scans[1:] != scans[:-1])
    if split.any():
        tied = np.flatnonzero(np.isin(keys, keys[1:][split]))
        pairs = list(zip(keys[tied].tolist(), texts(matches[tied], segments, "library_id"), strict=True))
        matches[tied] = matches[tied[sorted(range(len(tied)), key=pairs.__getitem__)]]
    if may_repeat:  # the windows of two isotopes can overlap
        matches = matches[np.sort(np.unique(matches[:, [QUERY, SEGMENT, ROW]], return_index=True, axis=0)[1])]
    if per_compound:
        pairs_seen = (matches[:, QUERY].astype(np.int64) << 32) + matches[:, COMPOUND]
        matches = matches[np.sort(np.unique(pairs_seen, return_index=True)[1])]
    return matches[ranks(matches) <= top]
