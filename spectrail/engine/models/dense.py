"""Small dense networks run here from their exported weights."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spectrail.engine.jit import kernel

_BLOCK = 128


class Dense(NamedTuple):
    """The layers have a ReLU between them. Each is a row of weights for each output, with the bias last."""

    sizes: np.ndarray
    parameters: np.ndarray

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray], name: str, *ends: int) -> "Dense":
        """Load and check a network, as the kernel trusts its sizes. ``ends`` are its inputs and outputs."""
        sizes, parameters = (
            arrays[f"{name}.sizes"].astype(np.int64),
            arrays[f"{name}.parameters"].astype(np.float32),
        )
        shaped = sizes.ndim == 1 and len(sizes) > 1 and sizes.min() > 0 and sizes.max() <= 4096
        if (
            not shaped
            or parameters.shape != ((sizes[:-1] + 1) @ sizes[1:],)
            or ends not in ((), (sizes[0], sizes[-1]))
        ):
            raise ValueError(f"the layers of {name} do not fit together")
        if not (np.abs(parameters) < 1e6).all():
            raise ValueError(f"{name} has weights that are huge or not numbers")
        return cls(sizes, parameters)

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        return {f"{name}.sizes": self.sizes, f"{name}.parameters": self.parameters}


@kernel
def forward(network: Dense, inputs: np.ndarray) -> np.ndarray:
    """Give a row of outputs for each row of inputs. Unlike with BLAS, no result depends on its batch."""
    sizes, parameters = network
    outputs = np.empty((len(inputs), sizes[-1]), np.float32)
    widest = 0
    for size in sizes:  # numba's own max would have every process import SciPy
        widest = max(widest, size)
    values = np.zeros((2, widest, _BLOCK), np.float32)  # a column a row, so that the loops vectorize
    for start in range(0, len(inputs), _BLOCK):
        count, place = min(_BLOCK, len(inputs) - start), 0
        for row in range(count):
            for unit in range(sizes[0]):
                values[0, unit, row] = inputs[start + row, unit]
        for layer in range(len(sizes) - 1):
            least = np.float32(0 if layer < len(sizes) - 2 else -np.inf)
            for unit in range(sizes[layer + 1]):
                total = values[(layer + 1) % 2, unit]
                total[:count] = parameters[place + sizes[layer]]
                for source in range(sizes[layer]):
                    weight, given = parameters[place + source], values[layer % 2, source]
                    for row in range(count):
                        total[row] += weight * given[row]
                for row in range(count):
                    total[row] = max(total[row], least)
                place += sizes[layer] + 1
        for row in range(count):
            for unit in range(sizes[-1]):
                outputs[start + row, unit] = values[(len(sizes) - 1) % 2, unit, row]
    return outputs
