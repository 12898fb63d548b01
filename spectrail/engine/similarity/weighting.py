"""Cleaned intensities become the peak weights of the entropy, unweighted and cosine scores."""

import math

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import inner_kernel

FIXED_SCORES = ("entropy", "unweighted", "cosine")
SCORES = (*FIXED_SCORES, "mlp")
_ENTROPY, _COSINE = SCORES.index("entropy"), SCORES.index("cosine")


def weigh(cleaned: Batch, score: str) -> np.ndarray:
    """Return one float32 a peak. A spectrum's weights sum to 1; for cosine their squares do."""
    weights = np.empty(len(cleaned.intensity), np.float32)
    _weigh(cleaned.offsets, cleaned.intensity, SCORES.index(score), weights, np.empty(len(weights)))
    return weights


def weighted(cleaned: Batch, score: str) -> Batch:
    return Batch(cleaned.offsets, cleaned.mz, weigh(cleaned, score), *cleaned[3:])


@inner_kernel
def _weigh(
    offsets: np.ndarray, intensity: np.ndarray, score: int, weights: np.ndarray, raised: np.ndarray
) -> None:
    for row in range(len(offsets) - 1):
        weigh_peaks(intensity[offsets[row] : offsets[row + 1]], score, weights[offsets[row] :], raised)


@inner_kernel
def weigh_peaks(intensity: np.ndarray, score: int, weights: np.ndarray, raised: np.ndarray) -> None:
    """Weigh one spectrum. ``score`` is a place in SCORES, and ``raised`` is scratch.

    The entropy score raises p to 0.25 + 0.25 S and normalizes, where the entropy S is under 3 nats.
    """
    entropy = total = 0.0
    for peak in range(len(intensity) if score == _ENTROPY else 0):
        raised[peak] = math.log(intensity[peak])
        entropy -= intensity[peak] * raised[peak]
    for peak in range(len(intensity)):
        is_raised = score == _ENTROPY and entropy < 3
        raised[peak] = math.exp(raised[peak] * (0.25 + 0.25 * entropy)) if is_raised else intensity[peak]
        total += raised[peak] * raised[peak] if score == _COSINE else raised[peak]
    total = total if score == _ENTROPY else math.sqrt(total) if score == _COSINE else 1.0
    for peak in range(len(intensity)):
        weights[peak] = raised[peak] / total
