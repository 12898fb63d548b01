"""The one search path: clean, weight, find candidates, score them exactly, merge."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import repeat
from typing import TypeVar

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.matching import Rule
from spectrail.engine.tolerance import Tolerance
from spectrail.engine.weighting import weigh
from spectrail.index.found import NOTHING, merge
from spectrail.index.options import SearchOptions
from spectrail.index.postings import bound_table
from spectrail.index.ranking import MILLION
from spectrail.index.scan import POSTINGS, PRECURSOR_WINDOW, QUERY, SHORTLIST, Plan, scan
from spectrail.index.snapshot import Snapshot

Item = TypeVar("Item")
Result = TypeVar("Result")

_CHUNK_QUERIES = 1024
_CHUNK_HITS = 1 << 21
_LEAST_FOR_A_THREAD = 32
_NO_SHORTLISTS = np.empty((0, 0), np.int64)


def search(
    snapshot: Snapshot, count: int, cleaned: Callable[[slice], Batch], options: SearchOptions
) -> np.ndarray:
    """Hits of ``count`` queries, which ``cleaned`` supplies a chunk at a time."""
    if count == 1:
        return search_chunk(snapshot, cleaned(slice(1)), options)
    threads = options.threads or available_cores()
    size = max(_LEAST_FOR_A_THREAD, count // (8 * threads)) if threads > 1 else count
    held = options.top if options.retrieval == "exact" else max(options.top, 6 * options.shortlist)
    size = max(1, min(size, _CHUNK_QUERIES, _CHUNK_HITS // max(1, min(held, snapshot.size))))

    def run(start: int) -> np.ndarray:
        found = search_chunk(snapshot, cleaned(slice(start, start + size)), options)
        found[:, QUERY] += start
        return found.copy()  # lets go of the room for hits that were not found

    return np.concatenate([NOTHING, *in_threads(run, range(0, count, size), threads if count > size else 1)])


def search_chunk(snapshot: Snapshot, cleaned: Batch, options: SearchOptions) -> np.ndarray:
    plan = make_plan(options, snapshot.settings.merge_distance)
    weights, table = weigh(cleaned, options.score), bound_table(plan.rule.cosine)
    floors = np.empty(cleaned.size, np.int64)
    floors.fill(max(1, math.ceil(options.min_score * MILLION - 1e-6)))
    indexed = plan.source == POSTINGS
    lists: Iterator[np.ndarray] = repeat(_NO_SHORTLISTS)
    if plan.source == SHORTLIST:
        from spectrail.index.shortlist import shortlists  # FAISS is slow to import

        lists = shortlists(snapshot, cleaned, options)
    parts = []
    for number, (segment, rows) in enumerate(zip(snapshot.segments, lists, strict=False)):
        view = segment.view(options.score, indexed and plan.rule.fragments, indexed and plan.rule.losses)
        parts.append(scan(*view, table, cleaned, weights, rows, floors, plan, number))
    return merge(parts, snapshot.segments, options.top)


@lru_cache(maxsize=64)
def make_plan(options: SearchOptions, merge_distance: float) -> Plan:
    rule = Rule(
        fragments=options.mode != "loss",
        losses=options.mode in ("loss", "hybrid"),
        cosine=options.score == "cosine",
        tolerance=Tolerance.parse(options.fragment_tol),
        merge_distance=float(merge_distance),
    )
    # A precursor window is already a shortlist, and a better one than any vector gives.
    source = POSTINGS if options.retrieval == "exact" else SHORTLIST
    return Plan(
        source=PRECURSOR_WINDOW if options.mode == "identity" else source,
        top=int(options.top),
        min_matched=int(options.min_matched_peaks),
        any_polarity=bool(options.any_polarity),
        precursor_tol=Tolerance.parse(options.precursor_tol),
        rule=rule,
    )


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    if threads == 1:
        yield from map(function, items)
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield from pool.map(function, items)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
