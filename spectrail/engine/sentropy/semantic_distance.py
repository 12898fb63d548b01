"""Semantic distance is a weighted L1 distance of standardized features, with learned weights."""

import numpy as np

_MIN_PAIRS = 100


def learn_weights(features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Fit a logistic regression of "different label" on absolute differences, with no negative weight.

    The weights sum to 1. They are equal if too few spectra share a label.
    """
    random = np.random.default_rng(0)
    order = np.lexsort((random.random(len(labels)), labels))
    alike = random.permutation(np.flatnonzero(labels[order][1:] == labels[order][:-1]))[:10_000]
    first, strangers = order[alike], random.integers(max(len(labels), 1), size=len(alike))
    is_stranger = labels[first] != labels[strangers]
    if is_stranger.sum() < _MIN_PAIRS:
        return np.full(14, 1 / 14)
    seconds = np.concatenate([order[alike + 1], strangers[is_stranger]])
    gaps = np.abs(features[np.concatenate([first, first[is_stranger]])] - features[seconds]).clip(0, 8)
    gaps -= gaps.mean(axis=0)
    differs = np.arange(len(gaps)) >= len(first)
    learned, bias = np.zeros(14), 0.0
    step = 4 / (np.linalg.eigvalsh(gaps.T @ gaps / len(gaps))[-1] + 1)  # the largest that cannot overshoot
    for _ in range(300):
        error = 1 / (1 + np.exp(-(gaps @ learned + bias))) - differs
        learned, bias = np.maximum(learned - step * error @ gaps / len(gaps), 0), bias - step * error.mean()
    return learned / learned.sum() if learned.any() else np.full(14, 1 / 14)
