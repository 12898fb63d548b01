"""Boosted regression trees run here from their exported nodes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spectrail.engine.jit import kernel


class Forest(NamedTuple):
    """A node sends a row ``left`` if its feature is at most its value. A leaf has no feature, but -1."""

    roots: np.ndarray
    feature: np.ndarray
    value: np.ndarray
    left: np.ndarray
    right: np.ndarray

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray], name: str) -> "Forest":
        return cls(*(arrays[f"{name}.{field}"] for field in cls._fields))

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        return {f"{name}.{field}": array for field, array in self._asdict().items()}


@kernel
def sum_of_leaves(forest: Forest, inputs: np.ndarray) -> np.ndarray:
    roots, feature, value, left, right = forest
    totals = np.zeros(len(inputs))
    for row in range(len(inputs)):
        for root in roots:
            node = root
            while feature[node] >= 0:
                node = left[node] if inputs[row, feature[node]] <= value[node] else right[node]
            totals[row] += value[node]
    return totals
