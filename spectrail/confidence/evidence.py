"""The evidence for a query's top compound is measured here, as the inputs of the confidence network.

The precursor's error is no input. How much it tells depends on the run, so ``posteriors`` weighs it.
"""

import math
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.models.shipped import load_model
from spectrail.engine.similarity.learned_weights import RARITY_BINS_PER_DA
from spectrail.engine.similarity.matching import MatchRule
from spectrail.index.matches import (
    COMPOUND,
    MATCHED,
    MILLION,
    QUERY,
    SCORE,
    peaks,
    text_hashes,
    texts,
)
from spectrail.index.segment import Segment

CANDIDATE_DEPTH = 128  # the best candidates that count as evidence, whatever `top` is
_MAX_COMPOUNDS = 20


def _record(names: str) -> np.dtype:
    return np.dtype([(name, np.float32) for name in names.split()])


CANDIDATE_EVIDENCE = _record(
    "score next_compound next_formula second_spectrum matched_peaks compounds spectra_of_the_top "
    "mean_of_the_top margin formula_margin relative_margin"
)
"""These fields describe a query's list of candidates. Counts are on a log scale."""
PEAK_EVIDENCE = _record(
    "query_peaks reference_peaks query_share_matched reference_share_matched fragment_error fragment_scatter "
    "precursor_mz matched_mz weight_cosine query_strongest_unmatched reference_strongest_unmatched "
    "strongest_matched highest_matched_mz closely_matched rarity rarest_match query_base_peak"
)
"""These fields describe how the peaks of the top hit match."""
COMPOSITION = ("has_formula", "lacks_nitrogen", "has_halogen", "has_sulfur")
"""These describe the top compound's formula, as some formulas have many more isomers than others."""
EVIDENCE = (*(CANDIDATE_EVIDENCE.names or ()), *(PEAK_EVIDENCE.names or ()), *COMPOSITION)


class Evidence(NamedTuple):
    """Each query that has a candidate has a top hit, that hit's weighted peaks, and a row of ``inputs``."""

    top_hits: np.ndarray
    references: Batch
    inputs: np.ndarray


def gather_evidence(
    candidates: np.ndarray, segments: Sequence[Segment], queries: Batch, score: str, rule: MatchRule
) -> Evidence:
    formulas = text_hashes(candidates, segments, "formula")
    firsts, with_formula, listed = candidate_evidence(candidates, formulas)
    _, distinct, places = np.unique(formulas[with_formula], return_index=True, return_inverse=True)
    compositions = [*map(composition, texts(candidates[with_formula[distinct]], segments, "formula"))]
    top_hits = candidates[firsts]
    references = peaks(top_hits, segments, score)
    matched = peak_evidence(queries, top_hits[:, QUERY].astype(np.int64), references, rule, peak_commonness())
    columns = [part.view(np.float32).reshape(len(firsts), -1) for part in (listed, matched)]
    return Evidence(top_hits, references, np.hstack([*columns, np.array(compositions)[places]]))


@lru_cache(maxsize=1 << 15)
def composition(formula: str | None) -> np.ndarray:
    elements = set(re.findall(r"[A-Z][a-z]?", formula or ""))
    traits = True, "N" not in elements, bool(elements & {"F", "Cl", "Br", "I"}), "S" in elements
    return np.array(traits, np.float32) * ("C" in elements)


@cache
def peak_commonness() -> np.ndarray:
    return load_model("peak").commonness


@kernel
def candidate_evidence(
    candidates: np.ndarray, formulas: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each query's first candidate, one that has its formula, and their CANDIDATE_EVIDENCE."""
    firsts, with_formula = np.empty(len(candidates), np.int64), np.empty(len(candidates), np.int64)
    evidence = np.zeros(candidates[-1, QUERY] + 1, CANDIDATE_EVIDENCE)
    seen, count, formula = np.empty(_MAX_COMPOUNDS, np.int32), 0, 0
    for place in range(len(candidates)):
        score, compound = candidates[place, SCORE] / MILLION, candidates[place, COMPOUND]
        if place == 0 or candidates[place, QUERY] != candidates[place - 1, QUERY]:
            firsts[count], count, compounds, formula = place, count + 1, 0, 0
            evidence[count - 1].score, evidence[count - 1].matched_peaks = score, candidates[place, MATCHED]
        if place - firsts[count - 1] >= CANDIDATE_DEPTH:
            continue
        query, is_new = evidence[count - 1], True
        for other in range(compounds):
            is_new &= seen[other] != compound
        if is_new and compounds < len(seen):
            seen[compounds], compounds = compound, compounds + 1
        query.compounds = compounds
        if compound != seen[0]:
            query.next_compound = max(query.next_compound, score)
            if formula and formulas[place] and formulas[place] != formula:
                query.next_formula = max(query.next_formula, score)
        else:
            if not formula:
                formula, with_formula[count - 1] = formulas[place], place
            query.spectra_of_the_top += 1
            query.mean_of_the_top += (score - query.mean_of_the_top) / query.spectra_of_the_top
            if query.spectra_of_the_top == 2:
                query.second_spectrum = score
    for row in range(count):  # counts are capped where the training data ends
        query = evidence[row]
        query.matched_peaks = math.log(min(query.matched_peaks, 100)) / 2
        query.compounds = math.log(query.compounds) / 2
        query.spectra_of_the_top = math.log(min(query.spectra_of_the_top, 30)) / 2
        query.margin = math.sqrt(query.score - query.next_compound)
        query.formula_margin = math.sqrt(query.score - query.next_formula)
        query.relative_margin = query.next_compound / query.score
    return firsts[:count], with_formula[:count], evidence[:count]


@kernel
def peak_evidence(
    queries: Batch, rows: np.ndarray, references: Batch, rule: MatchRule, commonness: np.ndarray
) -> np.ndarray:
    """Return the PEAK_EVIDENCE of query ``rows[i]`` and reference ``i``. Peaks are paired in m/z order."""
    evidence = np.zeros(len(rows), PEAK_EVIDENCE)
    for pair in range(len(rows)):
        peak, stop = queries.offsets[rows[pair]], queries.offsets[rows[pair] + 1]
        other, other_stop = references.offsets[pair], references.offsets[pair + 1]
        hit, precursor_mz = evidence[pair], queries.singly_charged_mz[rows[pair]]
        hit.query_peaks = math.log(min(stop - peak, 300)) / 3
        hit.reference_peaks = math.log(min(other_stop - other, 300)) / 3
        share = other_share = error = bias = error_squares = mean_mz = product = rarity = rarest = 1e-20
        squares = other_squares = top = other_top = missed = other_missed = held = highest = close = 1e-20
        while peak < stop or other < other_stop:
            mz = queries.mz[peak] if peak < stop else math.inf
            gap = mz - (references.mz[other] if other < other_stop else math.inf)
            fits = peak < stop and abs(gap) <= rule.tolerance.da + rule.tolerance.ppm * 1e-6 * mz
            ours = theirs = 0.0
            if fits or gap < 0:
                ours, peak = float(queries.intensity[peak]), peak + 1
            if fits or gap > 0:
                theirs, other = float(references.intensity[other]), other + 1
            if rule.cosine:
                ours, theirs = ours * ours, theirs * theirs
            squares, other_squares = squares + ours * ours, other_squares + theirs * theirs
            top, other_top = max(top, ours), max(other_top, theirs)
            if not fits:
                missed, other_missed = max(missed, ours), max(other_missed, theirs)
                continue
            slot = int(mz * RARITY_BINS_PER_DA + 0.5)
            rare = 1 - (commonness[slot] / 255 if slot < len(commonness) else 0)
            share, other_share, product = share + ours, other_share + theirs, product + ours * theirs
            error, bias, error_squares = (
                error + ours * abs(gap),
                bias + ours * gap,
                error_squares + ours * gap**2,
            )
            mean_mz, close, held, highest = (
                mean_mz + ours * mz,
                close + (abs(gap) < 0.002),
                max(held, ours),
                mz,
            )
            rarity, rarest = rarity + rare * rare * math.sqrt(ours * theirs), max(rarest, rare)
        scatter = math.sqrt(max(error_squares / share - (bias / share) ** 2, 0))
        hit.query_share_matched, hit.reference_share_matched = share, other_share
        hit.fragment_error = math.log1p(min(error / share, 0.02) / 0.001)
        hit.fragment_scatter = math.log1p(min(scatter, 0.02) / 0.001)
        hit.precursor_mz = min(precursor_mz, 1000) / 400
        hit.matched_mz = min(mean_mz / share / precursor_mz, 1.0)
        hit.weight_cosine = product / math.sqrt(squares * other_squares)
        hit.query_strongest_unmatched = missed / top
        hit.reference_strongest_unmatched = other_missed / other_top
        hit.strongest_matched = held / top
        hit.highest_matched_mz = min(highest, 600) / 300
        hit.closely_matched = math.log1p(min(close, 100)) / 2
        hit.rarity, hit.rarest_match, hit.query_base_peak = math.sqrt(rarity), rarest, top
    return evidence
