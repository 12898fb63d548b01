"""A run whose masses are all off loses hits with no other sign, so its precursor errors are watched."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from spectrail.engine.tolerance import Tolerance

_MIN_HITS, _MAX_HITS = 30, 4096


class PrecursorErrors:
    """This collects the errors of a run's first top hits, whether or not an FDR then keeps them."""

    def __init__(self) -> None:
        self._errors: list[tuple[float, float]] = []

    @property
    def is_full(self) -> bool:
        return len(self._errors) >= _MAX_HITS

    def add(self, precursor_mz: np.ndarray, delta: np.ndarray) -> None:
        self._errors += islice(
            zip(precursor_mz.tolist(), delta.tolist(), strict=True), _MAX_HITS - len(self._errors)
        )

    def notes(self, tolerance: Tolerance) -> Iterator[str]:
        if len(self._errors) >= _MIN_HITS:
            mz, error = np.array(self._errors).T
            if abs(np.median(error / (tolerance.da + tolerance.ppm * 1e-6 * mz + 1e-12))) > 0.4:
                yield (
                    f"the precursors are off by a median of {np.median(1e6 * error / mz):+.0f} ppm, so "
                    f"{tolerance} may lose hits; recalibrate, or widen --precursor-tol"
                )
