"""Cleaned intensities become the peak weights of the entropy, unweighted and cosine scores."""

import math

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel

FIXED_SCORES = ("entropy", "unweighted", "cosine")
SCORES = (*FIXED_SCORES, "mlp")


def weigh(cleaned: Batch, score: str) -> np.ndarray:
    """Return one float32 a peak. A spectrum's weights sum to 1; for cosine their squares do."""
    if score == "entropy":
        return _entropy_weights(cleaned.offsets, cleaned.intensity)
    if score == "cosine":
        return _unit_length(cleaned.offsets, cleaned.intensity)
    return cleaned.intensity.astype(np.float32)


def weighted(cleaned: Batch, score: str) -> Batch:
    return Batch(cleaned.offsets, cleaned.mz, weigh(cleaned, score), *cleaned[3:])


@kernel
def _entropy_weights(offsets: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """Raise p to 0.25 + 0.25 S and normalize, where the entropy S is under 3 nats."""
    weights = np.empty(len(intensity), np.float32)
    raised = np.empty(len(intensity))
    for spectrum in range(len(offsets) - 1):
        peaks = range(offsets[spectrum], offsets[spectrum + 1])
        entropy = total = 0.0
        for peak in peaks:
            raised[peak] = math.log(intensity[peak])
            entropy -= intensity[peak] * raised[peak]
        for peak in peaks:
            raised[peak] = (
                math.exp(raised[peak] * (0.25 + 0.25 * entropy)) if entropy < 3 else intensity[peak]
            )
            total += raised[peak]
        for peak in peaks:
            weights[peak] = raised[peak] / total
    return weights


@kernel
def _unit_length(offsets: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    weights = np.empty(len(intensity), np.float32)
    for spectrum in range(len(offsets) - 1):
        peaks = range(offsets[spectrum], offsets[spectrum + 1])
        squares = 0.0
        for peak in peaks:
            squares += intensity[peak] ** 2
        for peak in peaks:
            weights[peak] = intensity[peak] / math.sqrt(squares)
    return weights
