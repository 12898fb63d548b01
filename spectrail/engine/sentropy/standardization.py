"""The features' mean and spread are kept per segment, so that they follow changes."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

Moments = dict[str, Any]


class Standardization(NamedTuple):
    mean: np.ndarray
    deviation: np.ndarray

    def apply(self, features: np.ndarray) -> np.ndarray:
        """Return z-scores. A feature that never varies is only centred."""
        return (features - self.mean) / np.where(self.deviation > 1e-9, self.deviation, 1.0)


def moments_of(features: np.ndarray) -> Moments:
    mean = features.sum(axis=0, dtype=np.float64) / max(len(features), 1)
    return {
        "count": len(features),
        "mean": mean.tolist(),
        "squares": ((features - mean) ** 2).sum(0).tolist(),
    }


def pool(parts: Iterable[Moments]) -> Standardization:
    """Standardize all the parts' rows together, by Chan's update."""
    count, mean, squares = 0, np.zeros(14), np.zeros(14)
    for part in parts:
        if part["count"]:
            step, share = part["mean"] - mean, part["count"] / (count + part["count"])
            squares = squares + part["squares"] + step**2 * count * share
            count, mean = count + part["count"], mean + step * share
    return Standardization(mean, np.sqrt(squares / max(count, 1)))
