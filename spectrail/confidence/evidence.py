"""From the evidence for a query's top compound to the probability that it is right.

A network gives the chances of three outcomes, as if half of all queries had their compound among the
candidates. A batch's own share of such queries is then estimated, and the chances are moved to it.
"""

import math

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.models.dense import Dense, forward
from spectrail.engine.similarity.matching import Rule
from spectrail.engine.similarity.pairs import compare

FIELD = (
    "score",
    "next_compound",
    "second_spectrum",
    "matched_peaks",
    "compounds",
    "spectra_of_the_top",
    "mean_of_the_top",
)
"""What the list of candidates shows."""
PAIR = (
    "query_peaks",
    "reference_peaks",
    "query_share_matched",
    "reference_share_matched",
    "precursor_error",
    "fragment_error",
    "precursor_mz",
    "matched_mz",
    "weight_cosine",
    "query_strongest_unmatched",
    "reference_strongest_unmatched",
    "strongest_matched",
    "highest_matched_mz",
    "closely_matched",
)
"""What the top hit's own peaks show."""
EVIDENCE = FIELD + PAIR + ("margin", "relative_margin")
OUTCOMES = RIGHT, WRONG, ABSENT = range(3)

_PRIOR_QUERIES = 20  # imagined ones, half of them answerable, which steady a small batch


@kernel
def pair_evidence(queries: Batch, rows: np.ndarray, references: Batch, rule: Rule) -> np.ndarray:
    """The columns of PAIR, for query ``rows[i]`` and reference ``i``. Both hold weights as intensities."""
    evidence, taken = np.zeros((len(rows), len(PAIR)), np.float32), np.zeros(len(references.mz), np.bool_)
    power = 2 if rule.cosine else 1
    for pair, row in enumerate(rows):
        ours = slice(queries.offsets[row], queries.offsets[row + 1])
        theirs = slice(references.offsets[pair], references.offsets[pair + 1])
        mz, other_mz, other_weight = queries.mz[ours], references.mz[theirs], references.intensity[theirs]
        precursor_mz = queries.precursor_mz[row]
        probe = compare(queries, row, references, pair, rule, taken)[1]
        share = other_share = error = mean_mz = product = 1e-20
        squares = other_squares = top = other_top = missed = other_missed = held = highest = close = 1e-20
        for peak, other in enumerate(probe.partner):
            weight = float(probe.weight[peak]) ** power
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
        facts = (
            math.log(min(len(mz), 300)) / 3,
            math.log(min(len(other_mz), 300)) / 3,
            share,
            other_share,
            math.log1p(min(abs(precursor_mz - references.precursor_mz[pair]), 0.01) / 0.001),
            math.log1p(min(error / share, 0.02) / 0.001),
            min(precursor_mz, 1000) / 400,
            min(mean_mz / share / precursor_mz, 1.0),
            product / math.sqrt(squares * other_squares),
            missed / top,
            other_missed / other_top,
            held / top,
            min(highest, 600) / 300,
            math.log1p(min(close, 100)) / 2,
        )
        for column, fact in enumerate(facts):
            evidence[pair, column] = fact
    return evidence


def network_inputs(field: np.ndarray, pair: np.ndarray) -> np.ndarray:
    """Counts go on a log scale, and are capped where the training data ends."""
    inputs = np.empty((len(field), len(EVIDENCE)), np.float32)
    inputs[:, : len(FIELD)], inputs[:, len(FIELD) : -2] = field, pair
    inputs[:, 3:6] = np.log(np.minimum(field[:, 3:6], (100, 20, 30))) / 2
    inputs[:, -2], inputs[:, -1] = np.sqrt(field[:, 0] - field[:, 1]), field[:, 1] / field[:, 0]
    return inputs


def chances(network: Dense, inputs: np.ndarray) -> np.ndarray:
    logits = forward(network, inputs).astype(np.float64)
    raised = np.exp((logits - logits.max(axis=1, keepdims=True)).clip(-30))
    return raised / raised.sum(axis=1, keepdims=True)


def answerable_share(outcomes: np.ndarray) -> float:
    """The share that makes the batch most likely (Saerens et al. 2002), by Newton's method."""
    lean, share = 1 - 2 * outcomes[:, ABSENT], 0.5
    for _ in range(50):
        slopes = lean / (outcomes[:, ABSENT] + share * lean)
        slope = slopes.sum() + _PRIOR_QUERIES / 2 * (1 / share - 1 / (1 - share))
        curvature = (slopes**2).sum() + _PRIOR_QUERIES / 2 * (1 / share**2 + 1 / (1 - share) ** 2)
        share, before = min(max(share + slope / curvature, share / 2), (1 + share) / 2), share
        if abs(share - before) < 1e-9:
            break
    return float(share)


def confidences(outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each query's confidence and q-value. Rows of NaN stay so, and do not count."""
    rated = ~np.isnan(outcomes[:, RIGHT])
    share = answerable_share(outcomes[rated])
    absent = outcomes[:, ABSENT]
    confidence = (share * outcomes[:, RIGHT] / (share * (1 - absent) + (1 - share) * absent)).round(6)
    errors = np.sort(1 - confidence[rated])
    q_value = np.full(len(outcomes), np.nan)
    at_least_as_sure = np.searchsorted(errors, 1 - confidence[rated], "right")
    q_value[rated] = (errors.cumsum()[at_least_as_sure - 1] / at_least_as_sure).round(6)
    return confidence, q_value
