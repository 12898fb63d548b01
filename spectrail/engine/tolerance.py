"""A mass tolerance is parsed here, and its edges are defined once for all kernels."""

import re
from typing import NamedTuple

import numpy as np

from spectrail.engine.errors import InputError
from spectrail.engine.jit import inner_kernel

_TEXT = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(da|mda|ppm|)\s*", re.IGNORECASE)
_MAX_DA = 100_000.0
_MAX_PPM = 100_000.0


class Tolerance(NamedTuple):
    """A tolerance is a half-width in Da or in ppm; the other field is zero."""

    da: float = 0.0
    ppm: float = 0.0

    @classmethod
    def parse(cls, value: "str | float | Tolerance", what: str = "tolerance") -> "Tolerance":
        """Read ``"0.02Da"``, ``"5mDa"`` or ``"10ppm"``. A bare number is in Da."""
        found = _TEXT.fullmatch(str(value))
        if not found:
            raise InputError(f'{what} "{value!s:.60}" is not a width such as 0.02Da or 10ppm')
        width, unit = float(found[1]), found[2].lower()
        tolerance = cls(ppm=width) if unit == "ppm" else cls(da=width / 1000 if unit == "mda" else width)
        if tolerance.da > _MAX_DA or tolerance.ppm > _MAX_PPM:
            raise InputError(f'{what} "{value}" is above the limit of {_MAX_DA:g}Da or {_MAX_PPM:g}ppm')
        return tolerance

    def __str__(self) -> str:
        return f"{self.ppm:.12g}ppm" if self.ppm else f"{self.da:.12g}Da"


@inner_kernel
def window(mz: float, origin: float, tolerance: Tolerance) -> tuple[np.float32, np.float32]:
    """Return the closed range of ``position(other_mz, other_origin)`` that matches a query's m/z.

    The edges are rounded to float32, as in Flash entropy search. A ppm width is taken from the
    query's m/z, also for a neutral loss, whose error is that of the measured fragment.
    """
    centre = position(mz, origin)
    width = np.float32(tolerance.da + tolerance.ppm * 1e-6 * mz)
    return centre - width, centre + width


@inner_kernel
def position(mz: float, origin: float) -> np.float32:
    """Return a fragment's m/z if the origin is 0, and minus its neutral loss if it is the precursor."""
    return np.float32(mz) - np.float32(origin)
