"""The scan kernel finds the exact top k of one segment, for a batch of queries."""

import math
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import NEGATIVE, POSITIVE, UNKNOWN, Batch
from spectrail.engine.jit import inner_kernel, kernel
from spectrail.engine.similarity.matching import (
    FRAGMENT,
    LOSS,
    MatchRule,
    PreparedQuery,
    count_below,
    prepare_query,
    score_pair,
)
from spectrail.engine.tolerance import Tolerance, window
from spectrail.index.matches import COLUMNS, COMPOUND, MATCHED, MILLION, QUERY, ROW, SCORE, SEGMENT
from spectrail.index.postings import BOUND_OF_ONE, Postings, add_bounds
from spectrail.index.segment import References
from spectrail.search.exact.top_k import make_key, sink, sort_best_first, split_key
from spectrail.search.exact.tournament import Tournament, make_tournament, play, reset, take_best

PRECURSOR_WINDOW, POSTINGS, SHORTLIST = 0, 1, 2


class ScanPlan(NamedTuple):
    source: int  # where candidates come from
    top: int
    min_matched: int
    per_compound: bool
    any_polarity: bool
    precursor_tol: Tolerance
    max_shift: float
    rule: MatchRule


@kernel
def scan(
    references: References,
    fragments: Postings,
    losses: Postings,
    table: np.ndarray,
    queries: Batch,
    shortlists: np.ndarray,
    floors: np.ndarray,
    limits: np.ndarray,
    plan: ScanPlan,
    segment: int,
) -> np.ndarray:
    """Return matches as rows of QUERY, SEGMENT, ROW, SCORE, MATCHED and COMPOUND, best first.

    ``floors`` holds the least score that each query wants, and is raised for the next segment. ``limits``
    holds the bounds of each query's retention, if ``references.retention`` is not empty.
    """
    slots = np.empty(min(plan.top, len(references.precursor_mz)), np.int64)
    hits = np.empty((len(floors) * len(slots), COLUMNS), np.int32)
    taken = np.zeros(references.max_peaks, np.bool_)
    tournament = make_tournament(len(references.precursor_mz) if plan.source == POSTINGS else 0)
    found = 0
    for query in range(len(floors)):
        start, stop = queries.offsets[query], queries.offsets[query + 1]
        precursor_mz = queries.precursor_mz[query]
        if stop - start < plan.min_matched:
            continue
        prepared = prepare_query(
            queries.mz[start:stop], queries.intensity[start:stop], queries.singly_charged_mz[query], plan.rule
        )
        first, last = allowed_polarities(queries.polarity[query], plan.any_polarity)
        rows = references.polarity_starts[first], references.polarity_starts[last + 1]
        heap = slots
        if plan.source == PRECURSOR_WINDOW:  # most windows are far smaller than the room for them
            heap = slots[: max(1, _window_size(references, first, last, precursor_mz, plan.precursor_tol))]
        heap[:] = 0
        if plan.source == POSTINGS:
            _bound_rows(
                prepared, fragments, losses, references.block_starts, rows, table, plan.rule, tournament
            )
            while True:
                row, bound = take_best(tournament)
                wanted = max(floors[query], split_key(heap[0])[0])
                if bound == 0 or bound * MILLION // BOUND_OF_ONE + 2 < wanted:  # 2 covers rounding
                    break
                _consider(prepared, precursor_mz, limits, query, references, row, plan, taken, heap)
            reset(tournament, rows[0], rows[1])
        elif plan.source == PRECURSOR_WINDOW:
            for polarity in range(first, last + 1):
                low, high = precursor_rows(references, polarity, precursor_mz, plan.precursor_tol)
                for row in range(low, high):
                    _consider(prepared, precursor_mz, limits, query, references, row, plan, taken, heap)
        else:
            for place in range(shortlists.shape[1]):
                row = shortlists[query, place]
                if rows[0] <= row < rows[1]:  # also passes over FAISS's padding of -1
                    _consider(prepared, precursor_mz, limits, query, references, row, plan, taken, heap)

        if len(heap) == plan.top:
            floors[query] = max(floors[query], split_key(heap[0])[0])
        sort_best_first(heap)
        for place in range(len(heap)):
            score, id_rank, matched = split_key(heap[place])
            if score < floors[query] or not heap[place]:
                break
            hits[found, QUERY], hits[found, SEGMENT] = query, segment
            row = references.id_order[id_rank]
            hits[found, ROW], hits[found, COMPOUND] = row, references.compound[row]  # its low half suffices
            hits[found, SCORE], hits[found, MATCHED] = score, matched
            found += 1
    return hits[:found]


@kernel
def count_candidates(
    references: References, queries: Batch, tolerance: Tolerance, any_polarity: bool
) -> np.ndarray:
    """Count the spectra that lie in each query's precursor window."""
    counts = np.zeros(len(queries.precursor_mz), np.int64)
    for query in range(len(counts)):
        first, last = allowed_polarities(queries.polarity[query], any_polarity)
        for polarity in range(first, last + 1):
            low, high = precursor_rows(references, polarity, queries.precursor_mz[query], tolerance)
            for row in range(low, high):
                counts[query] += not references.removed[row]
    return counts


@inner_kernel
def allowed_polarities(polarity: int, any_polarity: bool) -> tuple[int, int]:
    """Return the first and the last polarity code that a query may match."""
    if any_polarity or polarity == UNKNOWN:
        return POSITIVE, NEGATIVE
    return (POSITIVE, UNKNOWN) if polarity == POSITIVE else (UNKNOWN, NEGATIVE)


@inner_kernel
def precursor_rows(
    references: References, polarity: int, precursor_mz: float, tolerance: Tolerance
) -> tuple[int, int]:
    """Return the rows of one polarity whose precursor is in the window. A NaN precursor has none."""
    low, high = window(precursor_mz, 0.0, tolerance)
    start, end = references.polarity_starts[polarity], references.polarity_starts[polarity + 1]
    stop = start = start + count_below(references.precursor_mz[start:end], 0.0, low)
    while stop < end and np.float32(references.precursor_mz[stop]) <= high:
        stop += 1
    return start, stop


@inner_kernel
def _window_size(
    references: References, first: int, last: int, precursor_mz: float, tolerance: Tolerance
) -> int:
    size = 0
    for polarity in range(first, last + 1):
        low, high = precursor_rows(references, polarity, precursor_mz, tolerance)
        size += high - low
    return size


@inner_kernel
def _bound_rows(
    prepared: PreparedQuery,
    fragments: Postings,
    losses: Postings,
    block_starts: np.ndarray,
    rows: tuple[int, int],
    table: np.ndarray,
    rule: MatchRule,
    tournament: Tournament,
) -> None:
    for block in range(len(block_starts) - 1):
        if rows[0] <= block_starts[block] < rows[1]:
            bounds = tournament.bounds[block_starts[block] : block_starts[block + 1]]
            if rule.fragments:
                add_bounds(prepared, FRAGMENT, fragments, block, table, bounds)
            if rule.losses and not math.isnan(prepared.precursor_window[0]):
                add_bounds(prepared, LOSS, losses, block, table, bounds)
    play(tournament, rows[0], rows[1])


@inner_kernel
def _consider(
    prepared: PreparedQuery,
    precursor_mz: float,
    limits: np.ndarray,
    query: int,
    references: References,
    row: int,
    plan: ScanPlan,
    taken: np.ndarray,
    heap: np.ndarray,
) -> None:
    if references.removed[row]:
        return
    if plan.max_shift < math.inf and not abs(references.precursor_mz[row] - precursor_mz) <= plan.max_shift:
        return
    for kind in range(2 if len(references.retention) else 0):
        value = references.retention[row, kind]
        if value < limits[query, 0, kind] or value > limits[query, 1, kind]:
            return
    start, stop = references.offsets[row], references.offsets[row + 1]
    mz, weight = references.mz[start:stop], references.weight[start:stop]
    score, matched = score_pair(prepared, mz, weight, references.singly_charged_mz[row], plan.rule, taken)
    key = make_key(min(int(score * MILLION + 0.5), MILLION), references.id_rank[row], matched)
    if matched < plan.min_matched or key <= heap[0]:
        return
    slot = 0
    for other in range(len(heap) if plan.per_compound else 0):  # a compound competes with itself first
        if (
            heap[other]
            and references.compound[references.id_order[split_key(heap[other])[1]]]
            == references.compound[row]
        ):
            slot = other
    if key > heap[slot]:
        sink(heap, len(heap), slot, key)
