"""Scores of chosen pairs of spectra, with no index."""

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.matching import Rule, make_probe, score_pair


@kernel
def score_pairs(first: Batch, second: Batch, pairs: np.ndarray, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """Scores and matched peaks of pairs of rows. The batches hold weights in place of intensities."""
    scores, matched = np.empty(len(pairs)), np.empty(len(pairs), np.int64)
    taken = np.zeros(len(second.mz), np.bool_)
    for pair in range(len(pairs)):
        row, other = pairs[pair, 0], pairs[pair, 1]
        ours = slice(first.offsets[row], first.offsets[row + 1])
        theirs = slice(second.offsets[other], second.offsets[other + 1])
        probe = make_probe(first.mz[ours], first.intensity[ours], first.precursor_mz[row], rule)
        scores[pair], matched[pair] = score_pair(
            probe, second.mz[theirs], second.intensity[theirs], second.precursor_mz[other], rule, taken
        )
    return np.minimum(scores, 1.0), matched
