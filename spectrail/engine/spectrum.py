"""A Spectrum is one mass spectrum. Its values are checked once, here, so that no kernel has to."""

from __future__ import annotations  # or help() spells ArrayLike out over a page

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from spectrail.engine.errors import InputError
from spectrail.engine.notebook import html_facts, svg_peaks

Polarity = Literal["positive", "negative"]

MAX_MZ = 100_000.0
MAX_INTENSITY = 1e30
MAX_PEAKS = 1_000_000
MAX_CHARGE = 1_000

PEAK_ANNOTATIONS = "peak_annotations"
"""The metadata key of a list with one text a peak, in the order of ``mz``."""


@dataclass(frozen=True, slots=True, init=False, eq=False, repr=False)
class Spectrum:
    """A Spectrum is a peak list with what is known about it. Change one with ``dataclasses.replace``.

    Parameters
    ----------
    mz, intensity
        One value a peak. They are copied to read-only float64 arrays and sorted by m/z.
    precursor_mz
        None for a spectrum without a precursor, such as GC-EI.
    id, name
        The spectrum's identifier, and the name of its compound.
    charge
        Its sign follows ``polarity``. A negative charge sets a missing polarity; a positive one
        does not, as many programs write charges without a sign.
    polarity
        ``"positive"``, ``"negative"`` or None.
    retention_time
        In seconds.
    metadata
        Everything else. Hits show ``adduct``, ``formula``, ``inchikey`` and ``smiles``.
    """

    mz: np.ndarray
    intensity: np.ndarray
    precursor_mz: float | None
    id: str | None
    name: str | None
    charge: int | None
    polarity: Polarity | None
    retention_time: float | None
    metadata: dict[str, Any]

    def __init__(
        self,
        mz: ArrayLike,
        intensity: ArrayLike,
        precursor_mz: float | None = None,
        *,
        id: str | None = None,
        name: str | None = None,
        charge: int | None = None,
        polarity: Polarity | None = None,
        retention_time: float | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        if metadata is not None and not isinstance(metadata, Mapping):
            raise InputError(f"metadata must be a mapping, not {type(metadata).__name__}")
        metadata = dict(metadata or {})
        mz, intensity = _peak_values("m/z", mz, MAX_MZ), _peak_values("intensity", intensity, MAX_INTENSITY)
        if len(mz) != len(intensity):
            raise InputError(f"{len(mz)} m/z values but {len(intensity)} intensities")
        if (mz[1:] < mz[:-1]).any():
            mz, intensity = _sorted(mz, intensity, metadata)
        _fill(self, mz, intensity, precursor_mz, id, name, charge, polarity, retention_time, metadata)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spectrum):
            return NotImplemented
        return (
            describe(self) == describe(other)
            and np.array_equal(self.mz, other.mz)
            and np.array_equal(self.intensity, other.intensity)
        )

    def __repr__(self) -> str:
        return (
            f"Spectrum(id={self.id!r}, name={self.name!r}, precursor_mz={self.precursor_mz}, "
            f"peaks={len(self.mz)})"
        )

    def _repr_html_(self) -> str:
        facts = {field: getattr(self, field) for field in DESCRIPTORS[2:-1]} | {
            "id": self.id,
            "peaks": len(self.mz),
        }
        facts |= {
            key: self.metadata.get(key) for key in ("formula", "adduct", "collision_energy", "instrument")
        }
        return html_facts(self.name or "Spectrum", facts) + svg_peaks(self.mz, self.intensity)


DESCRIPTORS = ("id", "name", "precursor_mz", "charge", "polarity", "retention_time", "metadata")
_SETTERS = [vars(Spectrum)[field].__set__ for field in ("mz", "intensity", *DESCRIPTORS)]


def from_checked_peaks(
    mz: np.ndarray, intensity: np.ndarray, is_sorted: bool, descriptors: dict[str, Any]
) -> Spectrum:
    """Make a Spectrum of float64 arrays whose range and order the caller has checked."""
    peaks = (mz.copy(), intensity.copy()) if is_sorted else _sorted(mz, intensity, descriptors["metadata"])
    spectrum = Spectrum.__new__(Spectrum)
    _fill(spectrum, *peaks, **descriptors)
    return spectrum


def restored(mz: np.ndarray, intensity: np.ndarray, descriptors: Sequence[Any]) -> Spectrum:
    """Put a Spectrum together again from its read-only peaks and its DESCRIPTORS, without any check."""
    spectrum = Spectrum.__new__(Spectrum)
    for assign, value in zip(_SETTERS, (mz, intensity, *descriptors), strict=True):
        assign(spectrum, value)
    return spectrum


def _sorted(mz: np.ndarray, intensity: np.ndarray, metadata: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The annotations in the metadata follow their peaks."""
    order = mz.argsort(kind="stable")
    annotations = metadata.get(PEAK_ANNOTATIONS)
    if isinstance(annotations, list) and len(annotations) == len(order):
        metadata[PEAK_ANNOTATIONS] = [annotations[peak] for peak in order.tolist()]
    return mz[order], intensity[order]


def _fill(
    spectrum: Spectrum,
    mz: np.ndarray,
    intensity: np.ndarray,
    precursor_mz: float | None,
    id: str | None,
    name: str | None,
    charge: int | None,
    polarity: Polarity | None,
    retention_time: float | None,
    metadata: dict[str, Any],
) -> None:
    mz.setflags(write=False)
    intensity.setflags(write=False)
    charge, polarity = _signed(charge, polarity)
    assign = object.__setattr__
    assign(spectrum, "mz", mz)
    assign(spectrum, "intensity", intensity)
    assign(spectrum, "precursor_mz", _optional_number("precursor m/z", precursor_mz, MAX_MZ) or None)
    assign(spectrum, "id", _optional_text("id", id))
    assign(spectrum, "name", _optional_text("name", name))
    assign(spectrum, "charge", charge)
    assign(spectrum, "polarity", polarity)
    assign(spectrum, "retention_time", _optional_number("retention time", retention_time, 1e9))
    assign(spectrum, "metadata", metadata)


def describe(spectrum: Spectrum) -> dict[str, Any]:
    """Return every field but the peaks, under the constructor's names."""
    return {field: getattr(spectrum, field) for field in DESCRIPTORS}


def check_number(what: str, value: float, limit: float) -> float:
    """Refuse NaN, negative and huge values."""
    if 0 <= value <= limit:
        return value
    if not math.isfinite(value):
        raise InputError(f"{what} {value} is not a finite number")
    raise InputError(f"{what} {value:g} is " + ("negative" if value < 0 else f"above the limit of {limit:g}"))


def _peak_values(what: str, values: ArrayLike, limit: float) -> np.ndarray:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} values must be numbers ({error})") from None
    if array.ndim != 1:
        raise InputError(f"{what} must be a flat list of numbers")
    if len(array) > MAX_PEAKS:
        raise InputError(f"{len(array):,} peaks are above the limit of {MAX_PEAKS:,}")
    if len(array):
        check_number(what, array[array.argmin()], limit)
        check_number(what, array[array.argmax()], limit)
    return array


def _optional_number(what: str, value: float | None, limit: float) -> float | None:
    if value is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} {value!r:.60} is not a number") from None
    return check_number(what, number, limit)


def _optional_text(what: str, value: object) -> str | None:
    if value is None or (type(value) is str and value.isascii()):
        return value or None
    if not isinstance(value, (str, int, np.integer)):
        raise InputError(f"{what} must be text, not {type(value).__name__}")
    # A lone surrogate, as from an undecodable file name, cannot be stored or printed.
    return str(value).encode(errors="backslashreplace").decode() or None


def _signed(charge: int | None, polarity: Polarity | None) -> tuple[int | None, Polarity | None]:
    if polarity not in (None, "positive", "negative"):
        raise InputError(f'polarity must be "positive", "negative" or None, not {polarity!r:.60}')
    if charge is None:
        return None, polarity
    whole = isinstance(charge, (int, float, np.number)) and abs(charge) <= MAX_CHARGE and charge % 1 == 0
    if not whole:
        raise InputError(f"charge {charge!r:.60} is not a whole number up to {MAX_CHARGE}")
    if charge == 0:
        return None, polarity
    polarity = polarity or ("negative" if charge < 0 else None)
    return abs(int(charge)) * (-1 if polarity == "negative" else 1), polarity
