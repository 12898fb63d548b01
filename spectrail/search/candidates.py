"""The one search path: clean, weight, find candidates, score them exactly, merge."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple, TypeVar

import numpy as np

from spectrail.engine.batch import Batch, has_unit_resolution
from spectrail.engine.similarity.matching import Rule
from spectrail.engine.tolerance import Tolerance
from spectrail.index.matches import merge
from spectrail.index.postings import bound_table
from spectrail.index.settings import Settings
from spectrail.index.snapshot import Snapshot
from spectrail.search.exact.scan import POSTINGS, PRECURSOR_WINDOW, QUERY, SHORTLIST, Plan, scan
from spectrail.search.exact.top_k import MILLION
from spectrail.search.hypotheses import hypotheses
from spectrail.search.options import SearchOptions

Item = TypeVar("Item")
Result = TypeVar("Result")

_CHUNK_QUERIES = 1024
_CHUNK_HITS = 1 << 21
_LEAST_FOR_A_THREAD = 32
_NO_SHORTLISTS = np.empty((0, 0), np.int64)


class Searched(NamedTuple):
    """Hits, and what confidence needs to know of the queries, a chunk at a time."""

    found: np.ndarray
    weighted: list[Batch]
    coarse: list[np.ndarray]


def search(
    snapshot: Snapshot,
    count: int,
    raw: Callable[[slice], Batch],
    options: SearchOptions,
    decoys: bool = False,
) -> Searched:
    """Hits of ``count`` queries, which ``raw`` supplies a chunk at a time."""
    if count == 1:
        return _search_chunk(snapshot, raw(slice(1)), options, decoys)
    threads = options.threads or available_cores()
    size = max(_LEAST_FOR_A_THREAD, count // (8 * threads)) if threads > 1 else count
    held = options.top if options.retrieval == "exact" else max(options.top, 6 * options.shortlist)
    size = max(1, min(size, _CHUNK_QUERIES, _CHUNK_HITS // max(1, min(held, snapshot.size))))

    def run(start: int) -> Searched:
        chunk = _search_chunk(snapshot, raw(slice(start, start + size)), options, decoys)
        chunk.found[:, QUERY] += start
        return chunk._replace(found=chunk.found.copy())  # lets go of the room for hits that were not found

    chunks = list(in_threads(run, range(0, max(count, 1), size), threads if count > size else 1))
    return Searched(
        np.concatenate([chunk.found for chunk in chunks]),
        [batch for chunk in chunks for batch in chunk.weighted],
        [flags for chunk in chunks for flags in chunk.coarse],
    )


def _search_chunk(snapshot: Snapshot, raw: Batch, options: SearchOptions, decoys: bool) -> Searched:
    plan = make_plan(options, snapshot.settings.merge_distance)
    queries, table = snapshot.scoring.weighted(raw, options.score), bound_table(plan.rule.cosine)
    indexed, is_identity = plan.source == POSTINGS, plan.source == PRECURSOR_WINDOW
    lists: Iterator[np.ndarray] = repeat(_NO_SHORTLISTS)
    if plan.source == SHORTLIST:
        from spectrail.search.approximate.shortlist import shortlists  # FAISS is slow to import

        lists = shortlists(snapshot, snapshot.scoring.cleaned(raw), options)
    # A scan raises the floors, so that the next segment has to beat the hits so far.
    cases = [
        (case, np.array([least_score(options)]).repeat(case.queries.size))
        for case in hypotheses(snapshot, queries, options.isotope_error * is_identity)
    ]
    parts = []
    for number, (segment, rows) in enumerate(zip(snapshot.segments, lists, strict=False)):
        stored, fragments, losses = segment.view(
            options.score, indexed and plan.rule.fragments, indexed and plan.rule.losses, decoys
        )
        for case, floors in cases:
            references, listed = (
                case.candidates(snapshot, segment, stored),
                rows[case.places] if len(rows) else rows,
            )
            parts.append(
                scan(references, fragments, losses, table, case.queries, listed, floors, plan, number)
            )
            if case.queries.size < queries.size:
                parts[-1][:, QUERY] = case.places[parts[-1][:, QUERY]]
    found = merge(parts, snapshot.segments, options.top, options.per_compound, len(cases) > 1)
    if not is_rated_by_network(options, snapshot.settings):
        return Searched(found, [], [])
    return Searched(found, [queries], [has_unit_resolution(raw)])


def is_rated_by_network(options: SearchOptions, settings: Settings) -> bool:
    """Peptides are rated by their decoys, and only identity search is rated at all."""
    return options.mode == "identity" and not settings.has_peptides


def least_score(options: SearchOptions) -> int:
    return max(1, math.ceil(options.min_score * MILLION - 1e-6))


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
        per_compound=bool(options.per_compound),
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
