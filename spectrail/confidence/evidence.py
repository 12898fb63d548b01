"""The evidence for a query's top compound is measured here, as the inputs of the confidence network."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.similarity.matching import MatchRule
from spectrail.engine.similarity.pairs import compare
from spectrail.index.matches import COMPOUND, MATCHED, MILLION, QUERY, ROW, SCORE, SEGMENT, first_rows
from spectrail.index.segment import Segment

CANDIDATE_DEPTH = 128  # the best candidates that count as evidence, whatever `top` is
_MAX_COMPOUNDS = 20


def _record(kind: type, names: str) -> np.dtype:
    return np.dtype([(name, kind) for name in names.split()])


CANDIDATE_EVIDENCE = _record(
    np.float64,
    "score next_compound second_spectrum matched_peaks compounds spectra_of_the_top mean_of_the_top",
)
"""These fields describe a query's list of candidates."""
PEAK_EVIDENCE = _record(
    np.float32,
    "query_peaks reference_peaks query_share_matched reference_share_matched precursor_error fragment_error "
    "precursor_mz matched_mz weight_cosine query_strongest_unmatched reference_strongest_unmatched "
    "strongest_matched highest_matched_mz closely_matched",
)
"""These fields describe how the peaks of the top hit match."""
EVIDENCE = (*(CANDIDATE_EVIDENCE.names or ()), *(PEAK_EVIDENCE.names or ()), "margin", "relative_margin")
_COUNT_CAPS = {"matched_peaks": 100, "compounds": _MAX_COMPOUNDS, "spectra_of_the_top": 30}


def gather_evidence(
    candidates: np.ndarray, segments: Sequence[Segment], queries: Batch, score: str, rule: MatchRule
) -> tuple[np.ndarray, np.ndarray]:
    """Return the top hit of each weighted query that has one, and the network's inputs for it."""
    candidates = first_rows(candidates, CANDIDATE_DEPTH, 1)
    firsts, listed = candidate_evidence(candidates)
    top_hits = candidates[firsts]
    peaks = np.empty(len(top_hits), PEAK_EVIDENCE)
    for number in np.unique(top_hits[:, SEGMENT]):
        chosen = top_hits[:, SEGMENT] == number
        references = segments[number].peaks(top_hits[chosen, ROW], score)
        peaks[chosen] = peak_evidence(queries, top_hits[chosen, QUERY].astype(np.int64), references, rule)
    return top_hits, _network_inputs(listed, peaks)


def _network_inputs(listed: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Put counts on a log scale, capped where the training data ends, and add the margins."""
    for name, cap in _COUNT_CAPS.items():
        listed[name] = np.log(np.minimum(listed[name], cap)) / 2
    margins = np.sqrt(listed["score"] - listed["next_compound"]), listed["next_compound"] / listed["score"]
    return np.column_stack([*map(structured_to_unstructured, (listed, peaks)), *margins]).astype(np.float32)


@kernel
def candidate_evidence(candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each query's candidates begin, and their CANDIDATE_EVIDENCE."""
    firsts = np.empty(len(candidates), np.int64)
    evidence = np.zeros(candidates[-1, QUERY] + 1, CANDIDATE_EVIDENCE)
    seen, count = np.empty(_MAX_COMPOUNDS, np.int32), 0
    for place in range(len(candidates)):
        score, compound = candidates[place, SCORE] / MILLION, candidates[place, COMPOUND]
        if place == 0 or candidates[place, QUERY] != candidates[place - 1, QUERY]:
            firsts[count], count, compounds = place, count + 1, 0
            evidence[count - 1].score, evidence[count - 1].matched_peaks = score, candidates[place, MATCHED]
        query, is_new = evidence[count - 1], True
        for other in range(compounds):
            is_new &= seen[other] != compound
        if is_new and compounds < len(seen):
            seen[compounds], compounds = compound, compounds + 1
        query.compounds = compounds
        if compound != seen[0]:
            query.next_compound = max(query.next_compound, score)
        else:
            query.spectra_of_the_top += 1
            query.mean_of_the_top += (score - query.mean_of_the_top) / query.spectra_of_the_top
            if query.spectra_of_the_top == 2:
                query.second_spectrum = score
    return firsts[:count], evidence[:count]


@kernel
def peak_evidence(queries: Batch, rows: np.ndarray, references: Batch, rule: MatchRule) -> np.ndarray:
    """Return the PEAK_EVIDENCE of query ``rows[i]`` and reference ``i``. Both batches are weighted."""
    evidence, taken = np.zeros(len(rows), PEAK_EVIDENCE), np.zeros(len(references.mz), np.bool_)
    power = 2 if rule.cosine else 1
    for pair, row in enumerate(rows):
        ours = slice(queries.offsets[row], queries.offsets[row + 1])
        theirs = slice(references.offsets[pair], references.offsets[pair + 1])
        mz, other_mz, other_weight = queries.mz[ours], references.mz[theirs], references.intensity[theirs]
        precursor_mz = queries.precursor_mz[row]
        prepared = compare(queries, row, references, pair, rule, taken)[1]
        share = other_share = error = mean_mz = product = 1e-20
        squares = other_squares = top = other_top = missed = other_missed = held = highest = close = 1e-20
        for peak, other in enumerate(prepared.partner):
            weight = float(prepared.weight[peak]) ** power
            squares, top = squares + weight**2, max(top, weight)
            if other < 0:
                missed = max(missed, weight)
                continue
            theirs_too, gap = float(other_weight[other]) ** power, abs(mz[peak] - other_mz[other])
            share, other_share, product = (
                share + weight,
                other_share + theirs_too,
                product + weight * theirs_too,
            )
            error, mean_mz, close = error + weight * gap, mean_mz + weight * mz[peak], close + (gap < 0.002)
            held, highest, taken[other] = max(held, weight), mz[peak], True
        for other in range(len(other_mz)):
            weight = float(other_weight[other]) ** power
            other_squares, other_top = other_squares + weight**2, max(other_top, weight)
            other_missed, taken[other] = other_missed if taken[other] else max(other_missed, weight), False
        hit, precursor_gap = evidence[pair], abs(precursor_mz - references.precursor_mz[pair])
        hit.query_peaks = math.log(min(len(mz), 300)) / 3
        hit.reference_peaks = math.log(min(len(other_mz), 300)) / 3
        hit.query_share_matched, hit.reference_share_matched = share, other_share
        hit.precursor_error = math.log1p(min(precursor_gap, 0.01) / 0.001)
        hit.fragment_error = math.log1p(min(error / share, 0.02) / 0.001)
        hit.precursor_mz = min(precursor_mz, 1000) / 400
        hit.matched_mz = min(mean_mz / share / precursor_mz, 1.0)
        hit.weight_cosine = product / math.sqrt(squares * other_squares)
        hit.query_strongest_unmatched = missed / top
        hit.reference_strongest_unmatched = other_missed / other_top
        hit.strongest_matched = held / top
        hit.highest_matched_mz = min(highest, 600) / 300
        hit.closely_matched = math.log1p(min(close, 100)) / 2
    return evidence
