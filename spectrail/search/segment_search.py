"""Queries are weighted, scanned against each segment in threads, and their matches merged."""

from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.index.matches import MILLION, QUERY, merge
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot
from spectrail.search.analogues.eligibility import for_analogues, is_eligible
from spectrail.search.exact.scan import (
    NO_SHORTLISTS,
    POSTINGS,
    PRECURSOR_WINDOW,
    SHORTLIST,
    indexed_for,
    scan,
)
from spectrail.search.filters.conditions import as_conditions, restricted
from spectrail.search.filters.retention import NO_LIMITS, reference_retention
from spectrail.search.options import SearchOptions
from spectrail.search.peptides.hypotheses import hypotheses
from spectrail.search.plan import make_plan, needs_peaks, score_threshold
from spectrail.search.threads import available_cores, in_threads

_CHUNK_QUERIES = 1024
_CHUNK_HITS = 1 << 21
_MIN_QUERIES_PER_THREAD = 32


class SearchResult(NamedTuple):
    """``matches`` point into ``segments``. For confidence, the queries come back a chunk at a time."""

    matches: np.ndarray
    segments: Sequence[Segment]
    weighted: list[Batch]
    raw: list[Batch]


def search_segments(
    snapshot: Snapshot,
    count: int,
    raw: Callable[[slice], Batch],
    options: SearchOptions,
    decoys: bool = False,
    limits: np.ndarray = NO_LIMITS,
) -> SearchResult:
    """Find the top hits of ``count`` queries, which ``raw`` supplies a chunk at a time."""
    if options.where:
        snapshot = restricted(snapshot, as_conditions(options.where))
    if options.mode == "analogue":
        snapshot = for_analogues(snapshot)
    if count == 1:
        return _search_chunk(snapshot, raw(slice(1)), options, decoys, limits)
    threads = options.threads or available_cores()
    size = max(_MIN_QUERIES_PER_THREAD, count // (8 * threads)) if threads > 1 else count
    held = options.top if options.retrieval == "exact" else max(options.top, 6 * options.shortlist)
    size = max(1, min(size, _CHUNK_QUERIES, _CHUNK_HITS // max(1, min(held, snapshot.size))))

    def run(start: int) -> SearchResult:
        chunk = _search_chunk(
            snapshot, raw(slice(start, start + size)), options, decoys, limits[start : start + size]
        )
        chunk.matches[:, QUERY] += start
        return chunk._replace(matches=chunk.matches.copy())  # frees the room for hits that were not found

    chunks = list(in_threads(run, range(0, max(count, 1), size), threads if count > size else 1))
    return SearchResult(
        np.concatenate([chunk.matches for chunk in chunks]),
        snapshot.segments,
        [batch for chunk in chunks for batch in chunk.weighted],
        [batch for chunk in chunks for batch in chunk.raw],
    )


def _search_chunk(
    snapshot: Snapshot, raw: Batch, options: SearchOptions, decoys: bool, limits: np.ndarray
) -> SearchResult:
    plan = make_plan(options, snapshot.settings.merge_distance)
    queries, is_identity = snapshot.preprocessor.weighted(raw, options.score), plan.source == PRECURSOR_WINDOW
    lists: Iterator[np.ndarray | None] = repeat(NO_SHORTLISTS)
    if plan.source == SHORTLIST:
        from spectrail.search.approximate.shortlist import shortlists  # FAISS is slow to import

        lists = shortlists(snapshot, snapshot.preprocessor.cleaned(raw), options)
    threshold = score_threshold(options)
    # A scan raises the floors, so that the next segment has to beat the hits so far.
    cases = [
        (case, np.full(case.queries.size, threshold, np.int64))
        for case in hypotheses(snapshot, queries, options.isotope_error * is_identity)
    ]
    if options.mode == "analogue":
        cases[0][1][~is_eligible(raw, queries)] = MILLION + 1
    parts = []
    for number, (segment, rows) in enumerate(zip(snapshot.segments, lists, strict=False)):
        stored = segment.references(options.score, decoys)
        own_plan, rows = (plan._replace(source=POSTINGS), NO_SHORTLISTS) if rows is None else (plan, rows)
        indexed = indexed_for(segment, options.score, plan.rule) if own_plan.source == POSTINGS else None
        if len(limits):
            stored = stored._replace(retention=reference_retention(snapshot)[number])
        for case, floors in cases:
            references, listed = (
                case.candidates(snapshot, segment, stored),
                rows[case.places] if len(rows) else rows,
            )
            parts.append(
                scan(
                    references,
                    indexed,
                    case.queries,
                    listed,
                    floors,
                    limits[case.places] if len(limits) else limits,
                    own_plan,
                    number,
                )
            )
            if case.queries.size < queries.size:
                parts[-1][:, QUERY] = case.places[parts[-1][:, QUERY]]
    matches = merge(parts, snapshot.segments, options.top, options.per_compound, len(cases) > 1)
    if not needs_peaks(options, snapshot.settings):
        return SearchResult(matches, snapshot.segments, [], [])
    return SearchResult(matches, snapshot.segments, [queries], [raw])
