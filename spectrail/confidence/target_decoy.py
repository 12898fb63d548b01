"""Decoys give PSMs their q-values, after an optional re-ranking by S-Entropy features."""

import numpy as np

from spectrail.engine.errors import require

PSM_FEATURES = ("score", "margin", "matched_peaks", "precursor_ppm", "isotope", "charge", "query_peaks")
"""These describe a peptide-spectrum match (PSM). The gaps between its 14 S-Entropy features follow."""
IS_DECOY, GROUP, PSM_SCORE = range(3)
"""These are the first columns of a table of PSMs. A target and its decoy are in one group."""

_FOLDS = 3
_TRAINING_FDR = 0.01
_MIN_TRAINING_PSMS = 100


def q_values(scores: np.ndarray, is_decoy: np.ndarray) -> np.ndarray:
    """Take the least (decoys + 1) / targets over the thresholds that keep a PSM. Ties stand together."""
    levels, places = np.unique(-scores, return_inverse=True)
    decoys, targets = (np.bincount(places, kind, len(levels)).cumsum() for kind in (is_decoy, ~is_decoy))
    rates = np.minimum((decoys + 1) / np.maximum(targets, 1), 1)
    return np.minimum.accumulate(rates[::-1])[::-1][places]


def psm_q_values(psms: np.ndarray, rerank: bool) -> tuple[np.ndarray, np.ndarray, str | None]:
    """Return each query's q-value, that of its peptide, and a note if re-ranking was not possible.

    A query without a PSM has a row of NaN. One whose decoy wins gets a q-value of 1.
    """
    q_value, of_peptide, note = np.full(len(psms), np.nan), np.full(len(psms), np.nan), None
    rated = ~np.isnan(psms[:, PSM_SCORE])
    table = psms[rated]
    is_decoy = table[:, IS_DECOY] > 0
    ordering = table[:, PSM_SCORE]
    plain = q_values(ordering, is_decoy)
    if rerank:
        sure = ~is_decoy & (plain <= _TRAINING_FDR)
        if (scores := reranked(table, sure)) is not None:
            plain, ordering = q_values(scores, is_decoy), scores
        else:
            note = (
                f"too few matches to learn from ({sure.sum():,} at 1% FDR and {is_decoy.sum():,} "
                f"decoys; each fold needs {_MIN_TRAINING_PSMS} of both), so the plain score is used"
            )
    q_value[rated] = np.where(is_decoy, 1, plain).round(6)
    of_peptide[rated] = np.where(is_decoy, 1, peptide_q_values(ordering, is_decoy, table[:, GROUP])).round(6)
    return q_value, of_peptide, note


def peptide_q_values(scores: np.ndarray, is_decoy: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Give each PSM the q-value of its peptide, whose best PSM competes with the best of its decoy."""
    order = np.lexsort((~is_decoy, -scores))
    _, firsts, places = np.unique(groups[order], return_index=True, return_inverse=True)
    best, values = order[firsts], np.empty(len(scores))
    values[order] = np.where(is_decoy[best], 1, q_values(scores[best], is_decoy[best]))[places]
    return values


def reranked(table: np.ndarray, sure: np.ndarray) -> np.ndarray | None:
    """Score each PSM by a forest that saw no PSM of its peptide. Return None if there are too few."""
    ensemble = require("sklearn.ensemble", "analysis")
    folds, is_decoy, scores = table[:, GROUP] % _FOLDS, table[:, IS_DECOY] > 0, np.empty(len(table))
    for fold in np.unique(folds):
        if min((kind & (folds != fold)).sum() for kind in (sure, is_decoy)) < _MIN_TRAINING_PSMS:
            return None
    for fold in np.unique(folds):
        known = np.flatnonzero((folds != fold) & (sure | is_decoy))
        forest = ensemble.RandomForestClassifier(
            100, min_samples_leaf=5, max_samples=min(len(known), 20_000), random_state=0
        ).fit(table[known, PSM_SCORE:], sure[known])
        scores[folds == fold] = forest.predict_proba(table[folds == fold, PSM_SCORE:])[:, 1]
    return scores + 1e-3 * table[:, PSM_SCORE]  # a forest gives many ties
