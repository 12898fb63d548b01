"""The kinds of evidence are joined into one ranking, and the first candidate gets a probability."""

from functools import cache

import numpy as np

from spectrail.engine.models.shipped import shipped_arrays

FINGERPRINT_WEIGHT = 0.8
_OWN_WEIGHT, _OWN_NEUTRAL = 5.0, 0.35  # a library spectrum that scores less speaks against its compound
_OWN_SUPPORT = 1.5  # a match adds less to the probability, as an isomer that no list holds may match as well
OTHER_LABORATORY = -0.5  # in log odds; compounds unlike the training set are harder than held-out ones
_FORMULA_WITH_A_CANDIDATE = 10.0  # how much likelier such a formula is than one without


def ranking_inputs(evidence: np.ndarray, peaks: int) -> np.ndarray:
    """The mean likelihood of the peaks counts for more if there are many."""
    names = ("pieces", "explained_share", "relatives", "closest_relative")
    return np.column_stack([*(evidence[name] for name in names), evidence["pieces"] * np.log(peaks) / 2])


def log_odds(evidence: np.ndarray, peaks: int, weights: np.ndarray | None = None) -> np.ndarray:
    learned = ranking_inputs(evidence, peaks) @ (_shipped()["ranking"] if weights is None else weights)
    own = _OWN_WEIGHT * evidence["is_held"] * (evidence["own_score"] - _OWN_NEUTRAL)
    return learned + own + FINGERPRINT_WEIGHT * evidence["fingerprint"]


def shares_of(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max())
    return odds / odds.sum()


def probability_inputs(evidence: np.ndarray, scores: np.ndarray, peaks: int) -> np.ndarray:
    """Describe the best candidate: by its lead, and by how well it fits whatever the others do."""
    best, share = evidence[scores.argmax()], shares_of(scores).max()
    lead = np.log(share), min(-np.log1p(1e-9 - share), 6), np.log(min(len(scores), 50)), len(scores) == 1
    fit = best["pieces"], best["explained_share"], best["relatives"], best["closest_relative"]
    return np.array([1, *lead, *fit, best["relatives"] > 0, np.log(peaks)], np.float64)


def probability(evidence: np.ndarray, scores: np.ndarray, peaks: int, formula_share: float | None) -> float:
    """Return the chance that the best candidate is right, if half of all lists lack the true one."""
    best = evidence[scores.argmax()]
    logit = probability_inputs(evidence, scores, peaks) @ _shipped()["probability"] + OTHER_LABORATORY
    excess = best["is_held"] * (best["own_score"] - _OWN_NEUTRAL)
    logit += excess * (_OWN_WEIGHT if excess < 0 else _OWN_SUPPORT)
    odds = _FORMULA_WITH_A_CANDIDATE * (1 if formula_share is None else formula_share)
    return float((0.5 + 0.5 * np.tanh(logit / 2)) * odds / (odds + 1 - odds / _FORMULA_WITH_A_CANDIDATE))


@cache
def _shipped() -> dict[str, np.ndarray]:
    return shipped_arrays("structures")
