"""The scan kernel finds the exact top k of one segment, for a batch of queries.

An argument of None leaves its part out of the compiled kernel, so a search compiles only what it needs.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import NEGATIVE, POSITIVE, UNKNOWN, Batch
from spectrail.engine.cleaning import order_by_strength
from spectrail.engine.jit import fixed_kernel, inner_kernel, kernel
from spectrail.engine.similarity.matching import (
    FRAGMENT,
    LOSS,
    MatchRule,
    PreparedQuery,
    fill_windows,
    score_pair,
)
from spectrail.engine.tolerance import Tolerance, window
from spectrail.index.matches import COLUMNS, COMPOUND, MATCHED, MILLION, QUERY, ROW, SCORE, SEGMENT
from spectrail.index.postings import BOUND_OF_ONE, Postings, bound_table
from spectrail.index.segment import References, Segment
from spectrail.search.exact.bounds import add_bounds, can_overflow
from spectrail.search.exact.rescoring import enter_peaks, fits_the_table, score_by_table
from spectrail.search.exact.simd import prefetch
from spectrail.search.exact.top_k import make_key, sink, sort_best_first, split_key
from spectrail.search.exact.tournament import play, reset, take_best
from spectrail.search.exact.workspace import AT_ONCE, Workspace, workspace

PRECURSOR_WINDOW, POSTINGS, SHORTLIST = 0, 1, 2
NO_SHORTLISTS = np.empty((0, 0), np.int64)


class ScanPlan(NamedTuple):
    source: int  # where candidates come from
    top: int
    min_matched: int
    per_compound: bool
    any_polarity: bool
    precursor_tol: Tolerance
    max_shift: float
    rule: MatchRule


class Indexed(NamedTuple):
    """A search of one kind of match has the same postings in both places."""

    fragments: Postings
    losses: Postings
    table: np.ndarray


def indexed_for(segment: Segment, score: str, rule: MatchRule) -> Indexed:
    """Postings that the rule does not ask for are not read."""
    first, second = "fragment" if rule.fragments else "loss", "loss" if rule.losses else "fragment"
    return Indexed(segment.postings(first, score), segment.postings(second, score), bound_table(rule.cosine))


def scan(
    references: References,
    indexed: Indexed | None,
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
    peaks = len(queries.mz) if len(floors) < 2 else int(np.diff(queries.offsets).max())
    work = workspace(len(references.removed), max(peaks, references.max_peaks))
    heap = np.empty(min(plan.top, len(references.removed)), np.int64)
    hits = np.empty((len(floors) * len(heap), COLUMNS), np.int32)
    rest = work, queries, shortlists, floors, limits, plan, segment, heap, hits
    if (found := _KERNELS[indexed is None, False](references, indexed, None, *rest)) < 0:
        found = _KERNELS[indexed is None, True](references, indexed, work.used[1], *rest)
    return hits[:found]


def _scan(
    references: References,
    indexed: Indexed | None,
    taken: np.ndarray | None,
    work: Workspace,
    queries: Batch,
    shortlists: np.ndarray,
    floors: np.ndarray,
    limits: np.ndarray,
    plan: ScanPlan,
    segment: int,
    slots: np.ndarray,
    hits: np.ndarray,
) -> int:
    """Fill ``hits`` and count them. Without ``taken`` a table pairs the peaks, or -1 says that it cannot."""
    rule, found, listed = plan.rule, 0, work.listed
    for query in range(len(floors)):
        start, stop = queries.offsets[query], queries.offsets[query + 1]
        mz, weight, origin = (
            queries.mz[start:stop],
            queries.intensity[start:stop],
            queries.singly_charged_mz[query],
        )
        if len(mz) < plan.min_matched:
            continue
        has_choice = fill_windows(mz, origin, rule, work.low, work.high)
        first_kind = FRAGMENT if rule.fragments else LOSS
        end_kind = LOSS + (rule.losses and not math.isnan(origin))
        if taken is None:
            if has_choice or not fits_the_table(mz, rule):
                return -1  # the floors that were raised are still true
            for kind in range(first_kind, end_kind):
                enter_peaks(work, len(mz), kind, 1)
        else:
            strongest = work.strongest[: len(mz) * has_choice]
            order_by_strength(weight, strongest)
            around_precursor = window(origin, 0.0, rule.tolerance)
            prepared = PreparedQuery(
                work.low, work.high, weight, strongest, around_precursor, work.partner[: len(mz)]
            )

        precursor_mz = queries.precursor_mz[query]
        polarity, last = allowed_polarities(queries.polarity[query], plan.any_polarity)
        rows = references.polarity_starts[polarity], references.polarity_starts[last + 1]
        heap, next_row, end = slots, 0, shortlists.shape[1]
        if plan.source == PRECURSOR_WINDOW:  # most windows are far smaller than the room for them
            end = 0
            for code in range(polarity, last + 1):
                listed[AT_ONCE + 2 * code], listed[AT_ONCE + 2 * code + 1] = precursor_rows(
                    references, code, precursor_mz, plan.precursor_tol
                )
                end += listed[AT_ONCE + 2 * code + 1] - listed[AT_ONCE + 2 * code]
            heap, end = slots[: max(1, end)], 0
        for place in range(len(heap)):
            heap[place] = 0
        if indexed is not None:
            may_overflow = False
            for kind in range(first_kind, end_kind):
                own = indexed.losses if kind == LOSS else indexed.fragments
                may_overflow |= can_overflow(work, len(mz), kind, own, rule.merge_distance)
            for block in range(len(references.block_starts) - 1):
                start, stop = references.block_starts[block], references.block_starts[block + 1]
                if rows[0] <= start < rows[1]:
                    for kind in range(first_kind, end_kind):
                        own = indexed.losses if kind == LOSS else indexed.fragments
                        bounds = work.tournament.bounds[start:]
                        add_bounds(work, weight, kind, own, block, indexed.table, bounds, may_overflow)
                    play(work.tournament, start, stop)  # while the block is still in the cache

        count = 1
        while count:
            count, wanted = 0, max(floors[query], split_key(heap[0])[0])
            while count < AT_ONCE:
                if indexed is not None:
                    row, bound = take_best(work.tournament, rows[1])
                    listed[AT_ONCE + count] = bound * MILLION // BOUND_OF_ONE + 2  # 2 covers rounding
                    if bound == 0 or listed[AT_ONCE + count] < wanted:
                        break
                elif next_row < end:
                    row, next_row = (
                        shortlists[query, next_row] if plan.source == SHORTLIST else next_row,
                        next_row + 1,
                    )
                    if not rows[0] <= row < rows[1]:  # also passes over FAISS's padding of -1
                        continue
                elif plan.source == PRECURSOR_WINDOW and polarity <= last:
                    next_row, end = listed[AT_ONCE + 2 * polarity], listed[AT_ONCE + 2 * polarity + 1]
                    polarity += 1
                    continue
                else:
                    break
                listed[count], count = row, count + 1
                prefetch(references.offsets, row)
                prefetch(references.id_rank, row)
            for place in range(count):
                prefetch(references.mz, references.offsets[listed[place]])
                prefetch(references.weight, references.offsets[listed[place]])
            for place in range(count):
                row = listed[place]
                if indexed is not None and listed[AT_ONCE + place] < split_key(heap[0])[0]:
                    break
                if _is_excluded(references, row, precursor_mz, limits, query, plan.max_shift):
                    continue
                start, stop = references.offsets[row], references.offsets[row + 1]
                other_mz, other_weight = references.mz[start:stop], references.weight[start:stop]
                other_origin = references.singly_charged_mz[row] if end_kind > LOSS else math.nan
                if taken is None:
                    score, matched = score_by_table(work, weight, other_mz, other_weight, other_origin, rule)
                else:
                    score, matched = score_pair(prepared, other_mz, other_weight, other_origin, rule, taken)
                if matched >= plan.min_matched:
                    _offer(
                        heap,
                        references,
                        row,
                        min(int(score * MILLION + 0.5), MILLION),
                        matched,
                        plan.per_compound,
                    )

        if indexed is not None:
            reset(work.tournament, rows[0], rows[1])
        if taken is None:
            for kind in range(first_kind, end_kind):
                enter_peaks(work, len(mz), kind, 0)
        if len(heap) == plan.top:
            floors[query] = max(floors[query], split_key(heap[0])[0])
        found = _write_hits(hits, found, heap, references, floors[query], query, segment)
    return found


scan_into = inner_kernel(_scan)
_KERNELS = {variant: fixed_kernel(_scan) for variant in product((False, True), repeat=2)}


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
    size = end - start
    while size > 1:  # halving without a branch, which would be guessed wrongly half of the time
        start += (size // 2) * (np.float32(references.precursor_mz[start + size // 2 - 1]) < low)
        size -= size // 2
    stop = start = start + (size > 0 and np.float32(references.precursor_mz[start]) < low)
    while stop < end and np.float32(references.precursor_mz[stop]) <= high:
        stop += 1
    return start, stop


@inner_kernel
def _is_excluded(
    references: References, row: int, precursor_mz: float, limits: np.ndarray, query: int, max_shift: float
) -> bool:
    is_out = max_shift < math.inf and not abs(references.precursor_mz[row] - precursor_mz) <= max_shift
    for kind in range(2 if len(references.retention) else 0):
        value = references.retention[row, kind]
        is_out |= value < limits[query, 0, kind] or value > limits[query, 1, kind]
    return is_out or references.removed[row]


@inner_kernel
def _offer(
    heap: np.ndarray, references: References, row: int, score: int, matched: int, per_compound: bool
) -> None:
    key, slot = make_key(score, references.id_rank[row], matched), 0
    if key <= heap[0]:
        return
    for other in range(len(heap) if per_compound else 0):  # a compound competes with itself first
        if (
            heap[other]
            and references.compound[references.id_order[split_key(heap[other])[1]]]
            == references.compound[row]
        ):
            slot = other
    if key > heap[slot]:
        sink(heap, len(heap), slot, key)


@inner_kernel
def _write_hits(
    hits: np.ndarray,
    found: int,
    heap: np.ndarray,
    references: References,
    floor: int,
    query: int,
    segment: int,
) -> int:
    sort_best_first(heap)
    for place in range(len(heap)):
        score, id_rank, matched = split_key(heap[place])
        if score < floor or not heap[place]:
            break
        row = references.id_order[id_rank]
        hits[found, QUERY], hits[found, SEGMENT], hits[found, ROW] = query, segment, row
        hits[found, SCORE], hits[found, MATCHED] = score, matched
        hits[found, COMPOUND] = references.compound[row]  # its low half suffices
        found += 1
    return found
