"""The evidence of all the queries of a run becomes each one's probability of being right, at each level.

A network gives the probabilities of some outcomes, as they would be in a run with the TRAINING_SHARES of
each kind of query, and as many noisy spectra as clean ones. The run's own shares are then estimated (Saerens
et al. 2002), together with the precision of its precursors, and the probabilities are moved to them. So a
score of 0.7 counts for more in a noisy run than in a clean one. The scans of one ion count as one.
"""

import math
from typing import NamedTuple

import numpy as np

from spectrail.engine.jit import inner_kernel, kernel
from spectrail.engine.models.dense import Dense, forward

LEVELS = ("compound", "isomer", "formula")
OUTCOMES = RIGHT, CLOSE_RIVAL, DISTANT_RIVAL, CLOSE_ISOMER, DISTANT_ISOMER, SAME_ION, OTHER_MASS = tuple(
    range(7)
)
"""A rival is an isomer that outscores the true compound. For the later outcomes, that is not in the library.

SAME_ION is a compound of another formula that gives an ion of the same mass, such as an in-source fragment.
"""
KINDS = PRESENT, ONLY_ISOMERS, UNRELATED = tuple(range(3))
KIND_OF_OUTCOME = np.array([PRESENT] * 3 + [ONLY_ISOMERS] * 2 + [UNRELATED] * 2)
TRAINING_SHARES = np.array([0.45, 0.2, 0.35])
OUTPUTS = 2 * len(OUTCOMES)  # of the network: each outcome for a clean spectrum, and then for a noisy one
_PRIOR_IONS = 10.0  # imagined ones with the training shares, which steady a small run
_LABEL_ERRORS = np.array([0.015, 0.005, 0.003])  # at each level; no match is surer than a library's labels

LOWEST_MZ_FOR_PPM = 200.0  # below this, errors of mass no longer shrink with the mass
_PRECISIONS_PPM = np.array([0.7, 2.0, 6.0, np.inf])  # the last stands for rounded and mistyped precursors
_PRECISION_SHARES = np.array([0.3, 0.3, 0.3, 0.1])

RATING = np.dtype(
    [
        ("outcomes", np.float32, OUTPUTS),
        ("other_formula", np.float32),  # the chance that a rival of another formula is the one that is right
        ("error_ppm", np.float32),
        ("window_ppm", np.float32),
        ("ion", np.int64),
        ("is_doubted", np.bool_),
        ("is_rated", np.bool_),
    ]
)
"""This is what is kept of a query until its run ends. The repeated scans of an ion have one ``ion``."""


class RunModel(NamedTuple):
    """A run has its shares of the KINDS of query and of noisy spectra, and its errors of precursors."""

    shares: np.ndarray
    noisy_share: float
    offset_ppm: float
    precision_shares: np.ndarray


def outcome_probabilities(network: Dense, inputs: np.ndarray) -> np.ndarray:
    return softmax(forward(network, inputs))


@kernel
def softmax(logits: np.ndarray) -> np.ndarray:
    """No outcome is ever ruled out, whatever a network gives."""
    shares = np.empty_like(logits)
    for row in range(len(logits)):
        top, total = -math.inf, 0.0
        for column in range(logits.shape[1]):
            top = max(top, logits[row, column])
        for column in range(logits.shape[1]):
            shares[row, column] = math.exp(max(logits[row, column] - top, -20.0))
            total += shares[row, column]
        for column in range(logits.shape[1]):
            shares[row, column] /= total
    return shares


def ion_weights(ratings: np.ndarray) -> np.ndarray:
    """Share a weight of 1 among the scans of each ion."""
    _, places, counts = np.unique(ratings["ion"], return_inverse=True, return_counts=True)
    return 1 / counts[places]


def fit_run(ratings: np.ndarray, weights: np.ndarray) -> RunModel:
    """Find the model that makes these rated queries most likely."""
    by_chance = ratings["outcomes"][:, OTHER_MASS] + ratings["outcomes"][:, len(OUTCOMES) + OTHER_MASS]
    votes, errors = weights * (1 - by_chance) ** 2, ratings["error_ppm"]
    order = np.argsort(errors)
    total = np.cumsum(votes[order])
    median = float(errors[order[np.searchsorted(total, total[-1] / 2)]]) if len(total) else 0.0
    offset = median * float(votes.sum() ** 2 / (votes.sum() ** 2 + _PRIOR_IONS))
    shares, noisy_share, precision_shares = _fit_shares(ratings, weights, _densities(ratings, offset))
    # A compound on an unusual instrument looks much like its isomer on a usual one, so such a run would seem
    # to be all isomers. Their part of the two kinds is therefore held halfway to that in training.
    either, usual = shares[[PRESENT, ONLY_ISOMERS]], TRAINING_SHARES[[PRESENT, ONLY_ISOMERS]]
    shares[[PRESENT, ONLY_ISOMERS]] = (either + usual * either.sum() / usual.sum()) / 2
    return RunModel(shares, noisy_share, offset, precision_shares)


def posteriors(ratings: np.ndarray, run: RunModel) -> np.ndarray:
    """Give each rated query a row of its probabilities at the LEVELS, which never fall."""
    fit = (_densities(ratings, run.offset_ppm) * run.precision_shares).sum(axis=1)
    levels = _posteriors(ratings, run.shares / TRAINING_SHARES, run.noisy_share, fit)
    return (levels * (1 - ratings["other_formula"][:, None]) * (1 - _LABEL_ERRORS)).round(6)


@kernel
def _densities(ratings: np.ndarray, offset: float) -> np.ndarray:
    """Say how much likelier each error is at each precision than anywhere in the window by chance."""
    densities = np.ones((len(ratings), len(_PRECISIONS_PPM)))
    for row in range(len(ratings)):
        window = max(float(ratings[row].window_ppm), 0.01)
        for part in range(len(_PRECISIONS_PPM) - 1):
            width = _PRECISIONS_PPM[part] * math.sqrt(2)
            inside = 1.0
            if window - abs(offset) < 3 * width:
                inside = max(
                    (math.erf((window - offset) / width) + math.erf((window + offset) / width)) / 2, 0.1
                )
            height = math.exp(-min(((ratings[row].error_ppm - offset) / width) ** 2, 50.0))
            densities[row, part] = 2 * window * height / (width * math.sqrt(math.pi) * inside)
    return densities


@kernel
def _fit_shares(
    ratings: np.ndarray, weights: np.ndarray, densities: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Estimate the shares of the kinds, of noise and of the precisions by expectation maximization."""
    # Each quality has a row for each kind, and a last one for OTHER_MASS, which any error fits.
    likelihoods, fits = (
        np.zeros((2, len(KINDS) + 1, len(ratings)), np.float32),
        np.empty((len(_PRECISIONS_PPM), len(ratings)), np.float32),
    )
    for row in range(len(ratings)):
        for output in range(OUTPUTS):
            outcome = output % len(OUTCOMES)
            kind = KIND_OF_OUTCOME[outcome]
            column = len(KINDS) if outcome == OTHER_MASS else kind
            likelihoods[output // len(OUTCOMES), column, row] += (
                ratings[row].outcomes[output] / TRAINING_SHARES[kind]
            )
        for part in range(len(fits)):
            fits[part, row] = densities[row, part]
    shares, noisy_share, precision_shares = TRAINING_SHARES.copy(), 0.5, _PRECISION_SHARES.copy()
    work, ions = np.empty((3, len(ratings)), np.float32), np.empty(len(KINDS))
    fit, same_mass, by_chance = work[0], work[1], work[2]
    for _ in range(100):
        work[:] = 0
        for part in range(len(fits)):
            _add_scaled(fit, precision_shares[part], fits[part])
        for quality in range(2):
            for column in range(len(KINDS) + 1):
                prior = shares[min(column, UNRELATED)] * (noisy_share if quality else 1 - noisy_share)
                _add_scaled(
                    same_mass if column < len(KINDS) else by_chance, prior, likelihoods[quality, column]
                )
        for row in range(len(ratings)):  # from here on, each holds the factor of its terms in a posterior
            by_chance[row] = weights[row] / (fit[row] * same_mass[row] + by_chance[row])
            fit[row], same_mass[row] = fit[row] * by_chance[row], same_mass[row] * by_chance[row]
        noisy, all_ions, all_errors, change = 0.0, _PRIOR_IONS, 0.0, 0.0
        ions[:] = 0
        for quality in range(2):
            for column in range(len(KINDS) + 1):
                prior = shares[min(column, UNRELATED)] * (noisy_share if quality else 1 - noisy_share)
                count = prior * _dot(fit if column < len(KINDS) else by_chance, likelihoods[quality, column])
                ions[min(column, UNRELATED)] += count
                noisy, all_ions = noisy + quality * count, all_ions + count
        for kind in range(len(shares)):
            share = (ions[kind] + _PRIOR_IONS * TRAINING_SHARES[kind]) / all_ions
            change, shares[kind] = max(change, abs(share - shares[kind])), share
        share = (noisy + _PRIOR_IONS / 2) / all_ions
        change, noisy_share = max(change, abs(share - noisy_share)), share
        for part in range(len(fits)):
            precision_shares[part] *= _dot(same_mass, fits[part])
            precision_shares[part] += _PRIOR_IONS * _PRECISION_SHARES[part]
            all_errors += precision_shares[part]
        for part in range(len(fits)):
            precision_shares[part] /= all_errors
        if change < 1e-3:
            break
    return shares, noisy_share, precision_shares


@inner_kernel
def _add_scaled(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for row in range(len(total)):
        total[row] += np.float32(factor) * values[row]


@inner_kernel
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """Two running sums hide the latency of an addition."""
    even = odd = 0.0
    for row in range(0, len(first) - 1, 2):
        even, odd = even + first[row] * second[row], odd + first[row + 1] * second[row + 1]
    return even + odd + (first[-1] * second[-1] if len(first) % 2 else 0)


@kernel
def _posteriors(ratings: np.ndarray, factors: np.ndarray, noisy_share: float, fit: np.ndarray) -> np.ndarray:
    levels, odds = np.empty((len(ratings), len(LEVELS))), np.empty(len(OUTCOMES))
    for row in range(len(ratings)):
        for outcome in range(len(OUTCOMES)):
            clean, noisy = ratings[row].outcomes[outcome], ratings[row].outcomes[len(OUTCOMES) + outcome]
            odds[outcome] = (clean + noisy_share * (noisy - clean)) * factors[KIND_OF_OUTCOME[outcome]]
        isomer = odds[RIGHT] + odds[CLOSE_RIVAL] + odds[CLOSE_ISOMER]
        formula = isomer + odds[DISTANT_RIVAL] + odds[DISTANT_ISOMER]
        wrong = odds[SAME_ION] + odds[OTHER_MASS] / fit[row]
        if ratings[
            row
        ].is_doubted:  # either the hit or what the query states is wrong, and no score says which
            wrong = 3 * wrong + formula / 4
        levels[row, 0], levels[row, 1] = odds[RIGHT] / (formula + wrong), isomer / (formula + wrong)
        levels[row, 2] = formula / (formula + wrong)
    return levels


def posterior_q_values(confidence: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return for each answer the weighted mean error of the answers that are at least as sure.

    An answer that is more likely wrong than right gets its own error, or many sure ones would carry it.
    """
    levels, places = np.unique(-confidence, return_inverse=True)
    totals = np.bincount(places, weights)
    means = np.cumsum(totals * (1 + levels)) / np.cumsum(totals)
    return np.where(levels > -0.5, 1 + levels, means)[places].round(6)
