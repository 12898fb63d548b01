"""Evidence becomes the posterior probability that a query's top compound is right.

A network gives the probabilities of three outcomes, as if half of all queries had their compound among
the candidates. A run's own share of such queries is then estimated, and the posteriors are moved to it.
"""

import numpy as np

from spectrail.engine.models.dense import Dense, forward

OUTCOMES = RIGHT, WRONG, ABSENT = range(3)
_PRIOR_QUERIES = 20  # imagined ones, half of them answerable, which steady a small run


def outcome_probabilities(network: Dense, inputs: np.ndarray) -> np.ndarray:
    logits = forward(network, inputs).astype(np.float64)
    raised = np.exp((logits - logits.max(axis=1, keepdims=True)).clip(-30))
    return raised / raised.sum(axis=1, keepdims=True)


def answerable_share(outcomes: np.ndarray) -> float:
    """Find the share that makes the run most likely (Saerens et al. 2002), by Newton's method."""
    # A query's likelihood is linear in the share.
    gradient, share = 1 - 2 * outcomes[:, ABSENT], 0.5
    for _ in range(50):
        slopes = gradient / (outcomes[:, ABSENT] + share * gradient)
        slope = slopes.sum() + _PRIOR_QUERIES / 2 * (1 / share - 1 / (1 - share))
        curvature = (slopes**2).sum() + _PRIOR_QUERIES / 2 * (1 / share**2 + 1 / (1 - share) ** 2)
        share, before = min(max(share + slope / curvature, share / 2), (1 + share) / 2), share
        if abs(share - before) < 1e-9:
            break
    return float(share)


def posteriors(outcomes: np.ndarray) -> np.ndarray:
    """Return each query's probability of a right answer. Rows of NaN stay so, and do not count."""
    share, absent = answerable_share(outcomes[~np.isnan(outcomes[:, RIGHT])]), outcomes[:, ABSENT]
    return (share * outcomes[:, RIGHT] / (share * (1 - absent) + (1 - share) * absent)).round(6)


def posterior_q_values(confidence: np.ndarray) -> np.ndarray:
    """Return for each answer the mean posterior error of the answers that are at least as sure."""
    rated = ~np.isnan(confidence)
    errors, q_value = np.sort(1 - confidence[rated]), np.full(len(confidence), np.nan)
    at_least_as_sure = np.searchsorted(errors, 1 - confidence[rated], "right")
    q_value[rated] = (errors.cumsum()[at_least_as_sure - 1] / at_least_as_sure).round(6)
    return q_value
