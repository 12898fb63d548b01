"""q-values from the competition of targets and decoys, and the S-Entropy re-ranking of their winners."""

from typing import NamedTuple

import numpy as np

from spectrail.engine.errors import require

MATCH = ("score", "margin", "matched_peaks", "precursor_ppm", "isotope", "charge", "query_peaks")
"""What a match is judged by. The gaps between the 14 features of its two spectra follow."""
IS_DECOY, GROUP, SCORE = range(3)
"""The first columns of a table of matches. A target and its decoy are in one group."""

_FOLDS = 3
_TRAINING_FDR = 0.01
_LEAST_TO_LEARN_FROM = 100


class Verdict(NamedTuple):
    """For each query. ``note`` is for the user."""

    confidence: np.ndarray
    q_value: np.ndarray
    note: str | None = None


def q_values(scores: np.ndarray, is_decoy: np.ndarray) -> np.ndarray:
    """The least (decoys + 1) / targets over the thresholds that keep a match. Ties stand or fall together."""
    levels, places = np.unique(-scores, return_inverse=True)
    decoys, targets = (np.bincount(places, kind, len(levels)).cumsum() for kind in (is_decoy, ~is_decoy))
    rates = np.minimum((decoys + 1) / np.maximum(targets, 1), 1)
    return np.minimum.accumulate(rates[::-1])[::-1][places]


def judge(matches: np.ndarray, rerank: bool) -> Verdict:
    """A row a query, NaN if it has no match. A query whose decoy wins gets a q-value of 1."""
    q_value, note = np.full(len(matches), np.nan), None
    rated = ~np.isnan(matches[:, SCORE])
    table = matches[rated]
    is_decoy = table[:, IS_DECOY] > 0
    plain = q_values(table[:, SCORE], is_decoy)
    if rerank:
        sure = ~is_decoy & (plain <= _TRAINING_FDR)
        if (scores := reranked(table, sure)) is not None:
            plain = q_values(scores, is_decoy)
        else:
            note = (
                f"too few matches to learn from ({sure.sum():,} at 1% FDR and {is_decoy.sum():,} "
                f"decoys; each fold needs {_LEAST_TO_LEARN_FROM} of both), so the plain score is used"
            )
    q_value[rated] = np.where(is_decoy, 1, plain).round(6)
    return Verdict(np.full(len(matches), np.nan), q_value, note)


def reranked(table: np.ndarray, sure: np.ndarray) -> np.ndarray | None:
    """Each match is scored by a forest that saw no match to its peptide. None if there are too few."""
    ensemble = require("sklearn.ensemble", "analysis")
    folds, is_decoy, scores = table[:, GROUP] % _FOLDS, table[:, IS_DECOY] > 0, np.empty(len(table))
    for fold in np.unique(folds):
        if min((kind & (folds != fold)).sum() for kind in (sure, is_decoy)) < _LEAST_TO_LEARN_FROM:
            return None
    for fold in np.unique(folds):
        known = np.flatnonzero((folds != fold) & (sure | is_decoy))
        forest = ensemble.RandomForestClassifier(
            100, min_samples_leaf=5, max_samples=min(len(known), 20_000), random_state=0
        ).fit(table[known, SCORE:], sure[known])
        scores[folds == fold] = forest.predict_proba(table[folds == fold, SCORE:])[:, 1]
    return scores + 1e-3 * table[:, SCORE]  # a forest gives many ties
