"""Chosen pairs of spectra are scored with no index. The batches hold weights as intensities."""

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.similarity.matching import MatchRule, PreparedQuery, prepare_query, score_pair


@kernel
def compare(
    first: Batch, row: int, second: Batch, other: int, rule: MatchRule, taken: np.ndarray
) -> tuple[float, PreparedQuery]:
    """Return the score of two rows, and the prepared query that tells which peaks matched."""
    ours = slice(first.offsets[row], first.offsets[row + 1])
    theirs = slice(second.offsets[other], second.offsets[other + 1])
    prepared = prepare_query(first.mz[ours], first.intensity[ours], first.singly_charged_mz[row], rule)
    score, _ = score_pair(
        prepared, second.mz[theirs], second.intensity[theirs], second.singly_charged_mz[other], rule, taken
    )
    return min(score, 1.0), prepared


@kernel
def score_pairs(first: Batch, second: Batch, pairs: np.ndarray, rule: MatchRule) -> np.ndarray:
    scores, taken = np.empty(len(pairs)), np.zeros(len(second.mz), np.bool_)
    for pair in range(len(pairs)):
        scores[pair] = compare(first, pairs[pair, 0], second, pairs[pair, 1], rule, taken)[0]
    return scores


@kernel
def matched_peaks(first: Batch, second: Batch, pairs: np.ndarray, rule: MatchRule) -> np.ndarray:
    """Give a row for each match: its pair, and the number of the peak in each of the two spectra."""
    most = 0
    for row in pairs[:, 0]:
        most += first.offsets[row + 1] - first.offsets[row]
    matches, taken, count = np.empty((most, 3), np.int64), np.zeros(len(second.mz), np.bool_), 0
    for pair in range(len(pairs)):
        for peak, other in enumerate(
            compare(first, pairs[pair, 0], second, pairs[pair, 1], rule, taken)[1].partner
        ):
            if other >= 0:
                matches[count, 0], matches[count, 1], matches[count, 2] = pair, peak, other
                count += 1
    return matches[:count]
