"""The model of a run is checked on synthetic ratings, whose true chances are known."""

import math

import numpy as np
import pytest

from spectrail.confidence import posteriors as model
from spectrail.confidence.posteriors import OTHER_MASS, PRESENT, RATING, RIGHT, TRAINING_SHARES, UNRELATED


def simulated(share, count=20_000, offset=0, spread=2):
    """Evidence is N(1, 1) for answerable queries and N(-1, 1) for the others."""
    random, ratings = np.random.default_rng(0), np.zeros(count, RATING)
    right = random.random(count) < share
    odds = np.exp(2 * random.normal(2 * right - 1)) * TRAINING_SHARES[PRESENT] / TRAINING_SHARES[UNRELATED]
    ratings["outcomes"][:, RIGHT], ratings["outcomes"][:, OTHER_MASS] = odds / (1 + odds), 1 / (1 + odds)
    ratings["outcomes"][:, 7:] = ratings["outcomes"][:, :7] = ratings["outcomes"][:, :7] / 2
    ratings["error_ppm"] = np.where(
        right, random.normal(offset, spread, count), random.uniform(-40, 40, count)
    )
    ratings["window_ppm"], ratings["ion"] = 40, np.arange(count)
    return ratings, right


@pytest.mark.parametrize("offset", [0, 9])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_the_stated_rate_holds_whatever_the_run(share, offset):
    ratings, right = simulated(share, offset=offset)
    run = model.fit_run(ratings, weights := model.ion_weights(ratings))
    confidence = model.posteriors(ratings, run)[:, 0]
    q_value = model.posterior_q_values(confidence, weights)
    assert (run.shares[UNRELATED], run.offset_ppm) == (
        pytest.approx(1 - share, abs=0.02),
        pytest.approx(offset, abs=1),
    )
    assert 1 - right[q_value <= 0.05].mean() == pytest.approx(0.035, abs=0.02)
    for row in range(0, len(right), 999):
        counted = confidence[confidence >= confidence[row]] if confidence[row] >= 0.5 else confidence[row]
        assert q_value[row] == pytest.approx(1 - counted.mean(), abs=1e-6)


def test_posteriors_follow_bayes_rule():
    random, ratings = np.random.default_rng(1), simulated(0.5, 50)[0]
    ratings["outcomes"], ratings["window_ppm"] = random.dirichlet(np.ones(14), 50), 12
    run = model.RunModel(np.array([0.2, 0.3, 0.5]), 0.8, 3.0, np.array([0.1, 0.2, 0.3, 0.4]))
    grid = np.linspace(-12, 12, 20_001)
    for rating, levels in zip(ratings, model.posteriors(ratings, run), strict=True):
        fit = 0.4 + sum(
            share
            * math.exp(-((rating["error_ppm"] - 3) ** 2) / (2 * width**2))
            / np.exp(-((grid - 3) ** 2) / (2 * width**2)).mean()
            for share, width in ((0.1, 0.7), (0.2, 2), (0.3, 6))
        )
        odds = (
            [0.2, 0.8]
            @ rating["outcomes"].reshape(2, 7)
            * (run.shares / TRAINING_SHARES)[[0, 0, 0, 1, 1, 2, 2]]
            * ([fit] * 6 + [1])
        )
        expected = np.array([odds[0], odds[[0, 1, 3]].sum(), odds[:5].sum()]) / odds.sum()
        np.testing.assert_allclose(levels, expected * [0.985, 0.995, 0.997], atol=2e-4)


@pytest.mark.parametrize("share", [0.1, 0.8])
def test_the_share_of_noisy_spectra_is_found(share):
    random, ratings = np.random.default_rng(2), simulated(0.5)[0]
    noisy = 1 / (1 + np.exp(-2 * random.normal(2 * (random.random(len(ratings)) < share) - 1)))
    ratings["outcomes"] *= 2 * np.column_stack([1 - noisy, noisy]).repeat(7, axis=1)
    assert model.fit_run(ratings, model.ion_weights(ratings)).noisy_share == pytest.approx(share, abs=0.02)
