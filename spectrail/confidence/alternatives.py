"""The compounds that score nearly as well as a query's top compound are its alternatives."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np

from spectrail.confidence.evidence import CANDIDATE_DEPTH
from spectrail.engine.jit import kernel
from spectrail.index.matches import COMPOUND, QUERY, SCORE, first_rows, texts
from spectrail.index.segment import Segment

RELATIVE_SCORE = 0.7
"""An alternative has at least this share of the top score."""
_MAX_NAMED = 5


def name_alternatives(candidates: np.ndarray, segments: Sequence[Segment], queries: int) -> np.ndarray:
    """Give each query the names of its alternatives as one text, best first, or None."""
    candidates = first_rows(candidates, CANDIDATE_DEPTH, 1)
    rivals = candidates[close_rivals(candidates, RELATIVE_SCORE)]
    names = texts(rivals, segments, "name")
    unnamed = ~names.astype(np.bool_)
    names[unnamed] = texts(rivals[unnamed], segments, "library_id")
    named = np.empty(queries, object)
    for query, group in groupby(zip(rivals[:, QUERY].tolist(), names, strict=True), itemgetter(0)):
        own = [name for _, name in group]
        named[query] = "; ".join(own[:_MAX_NAMED]) + f"; and {len(own) - _MAX_NAMED} more" * (
            len(own) > _MAX_NAMED
        )
    return named


@kernel
def close_rivals(candidates: np.ndarray, relative_score: float) -> np.ndarray:
    """Find the best candidate of each compound that comes close enough to its query's first."""
    places, count, first = np.empty(len(candidates), np.int64), 0, 0
    for place in range(len(candidates)):
        if candidates[place, QUERY] != candidates[first, QUERY]:
            first = place
        is_rival = place > first and candidates[place, SCORE] >= relative_score * candidates[first, SCORE]
        for earlier in range(first, place):
            if not is_rival:
                break
            is_rival = candidates[earlier, COMPOUND] != candidates[place, COMPOUND]
        if is_rival:
            places[count], count = place, count + 1
    return places[:count]
