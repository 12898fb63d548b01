"""A sketch is a short vector whose dot products approximate the sum of sqrt(p q) over matches."""

import math

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel

SIZE = 256
_BIN = 0.05


@kernel
def sketches(cleaned: Batch, weights: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """Make unit vectors of m/z minus the origin, or zeros where the origin is NaN.

    A peak is shared between its two nearest bins, so that no bin edge parts close peaks. Each bin
    is hashed to two places with a sign, so that collisions cancel out on average.
    """
    vectors = np.zeros((len(origins), SIZE), np.float32)
    for row in range(len(origins)):
        if math.isnan(origins[row]):
            continue
        for peak in range(cleaned.offsets[row], cleaned.offsets[row + 1]):
            place = (cleaned.mz[peak] - origins[row]) / _BIN
            lower = math.floor(place)
            for slot, share in ((lower, lower + 1 - place), (lower + 1, place - lower)):
                mixed = np.uint64(slot + (1 << 32)) * np.uint64(0x9E3779B97F4A7C15)
                mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
                for shift in (32, 48):
                    bits = np.int64(mixed >> np.uint64(shift))
                    vectors[row, bits % SIZE] += math.sqrt(weights[peak] * share) * (1 if bits & SIZE else -1)
        length = math.sqrt((vectors[row] ** 2).sum())
        if length > 0:
            vectors[row] /= length
    return vectors
