"""A Batch holds many spectra as flat arrays, the form that kernels take."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from spectrail.engine.errors import InputError
from spectrail.engine.jit import kernel, read_only
from spectrail.engine.spectrum import Spectrum

# Unknown lies between the two, so the spectra that a query may match are adjacent once sorted.
POSITIVE, UNKNOWN, NEGATIVE = 0, 1, 2
_PROFILE = ("profile", "Profile", "PROFILE")
_MZ, _INTENSITY = attrgetter("mz"), attrgetter("intensity")
POLARITY_CODES = {"positive": POSITIVE, None: UNKNOWN, "negative": NEGATIVE}


class Batch(NamedTuple):
    """Spectrum ``i`` owns the peaks ``offsets[i]:offsets[i + 1]``. A missing precursor is NaN.

    ``singly_charged_mz`` is what the precursor would be with one charge: the limit of its fragments,
    and the origin of its losses. Only a peptide library fills in ``charge``. See ``charges.py``.
    """

    offsets: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray
    precursor_mz: np.ndarray
    polarity: np.ndarray
    charge: np.ndarray
    singly_charged_mz: np.ndarray

    @property
    def size(self) -> int:
        return len(self.precursor_mz)

    def with_precursors(self, precursor_mz: np.ndarray) -> "Batch":
        """Give the spectra other precursors, which count as singly charged."""
        return self._replace(precursor_mz=precursor_mz, singly_charged_mz=precursor_mz)

    def take(self, rows: np.ndarray) -> "Batch":
        offsets, peaks = ragged_positions(self.offsets, np.asarray(rows, np.int64))
        return Batch(offsets, self.mz[peaks], self.intensity[peaks], *(column[rows] for column in self[3:]))


def pack(spectra: Sequence[Spectrum], denoise: bool = False) -> Batch:
    """Lay spectra end to end.

    Profile spectra are denoised and centroided; others are denoised only if asked.
    """
    if strangers := [kind for kind in {*map(type, spectra)} if not issubclass(kind, Spectrum)]:
        raise InputError(f"expected a Spectrum, not {strangers[0].__name__}")
    if len(spectra) == 1 and not denoise and not is_profile(spectra[0]):
        return _pack_one(spectra[0])
    mz, intensity = [*map(_MZ, spectra)], [*map(_INTENSITY, spectra)]
    for place in [n for n, s in enumerate(spectra) if denoise or "spectrum_type" in s.metadata]:
        if (profile := is_profile(spectra[place])) or denoise:
            from spectrail.engine.centroiding import centroided, denoised  # PyWavelets is slow to import

            peaks = mz[place], intensity[place]
            peaks = centroided(*peaks) if profile else (peaks[0], denoised(peaks[1]))
            mz[place], intensity[place] = (np.ascontiguousarray(values, np.float64) for values in peaks)
    precursor_mz = np.fromiter([spectrum.precursor_mz or np.nan for spectrum in spectra], np.float64, len(mz))
    return Batch(
        np.fromiter(accumulate(map(len, mz), initial=0), np.int64, len(mz) + 1),
        np.frombuffer(bytearray().join(mz)),  # quicker than np.concatenate
        np.frombuffer(bytearray().join(intensity)),
        precursor_mz,
        np.frombuffer(bytearray([POLARITY_CODES[spectrum.polarity] for spectrum in spectra]), np.int8),
        np.zeros(len(mz), np.int8),
        precursor_mz,
    )


def _pack_one(spectrum: Spectrum) -> Batch:
    """Pack a single look-up, for which the general way would cost as much as the search."""
    codes = np.array([POLARITY_CODES[spectrum.polarity], 0], np.int8)
    offsets, precursor_mz = (
        np.array([0, len(spectrum.mz)], np.int64),
        np.array([spectrum.precursor_mz or np.nan]),
    )
    return Batch(
        offsets,
        spectrum.mz.copy(),
        spectrum.intensity.copy(),
        precursor_mz,
        codes[:1],
        codes[1:],
        precursor_mz,
    )


def is_profile(spectrum: Spectrum) -> bool:
    return spectrum.metadata.get("spectrum_type") in _PROFILE


@kernel
def has_unit_resolution(raw: Batch) -> np.ndarray:
    """Mark each spectrum in which no m/z has a second decimal."""
    coarse = np.ones(len(raw.precursor_mz), np.bool_)
    for row in range(len(coarse)):
        for mz in raw.mz[raw.offsets[row] : raw.offsets[row + 1]]:
            if abs(10 * mz - round(10 * mz)) > 5e-4:
                coarse[row] = False
                break
    return coarse


def batches(spectra: Iterable[Spectrum], size: int) -> Iterator[list[Spectrum]]:
    """Yield lists of up to ``size`` spectra, or fewer if they are large, so that memory stays flat."""
    batch, peaks = [], 0
    for spectrum in spectra:
        batch.append(spectrum)
        peaks += len(spectrum.mz)
        if len(batch) == size or peaks > 1000 * size:
            yield batch
            batch, peaks = [], 0
    if batch:
        yield batch


def concatenate(batches: Sequence[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    counts = np.concatenate([[0], *(np.diff(batch.offsets) for batch in batches)])
    columns = list(zip(*batches, strict=True))[1:]
    return Batch(counts.cumsum(), *(np.concatenate(column) for column in columns))


def ragged_positions(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets of the chosen rows laid end to end, and where each value comes from."""
    return _ragged_positions(read_only(offsets.view()), rows)


@kernel
def _ragged_positions(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    taken = np.zeros(len(rows) + 1, np.int64)
    for i in range(len(rows)):
        taken[i + 1] = taken[i] + offsets[rows[i] + 1] - offsets[rows[i]]
    positions = np.empty(taken[-1], np.int64)
    for i in range(len(rows)):
        own, first = positions[taken[i] : taken[i + 1]], offsets[rows[i]]
        for step in range(len(own)):
            own[step] = first + step
    return taken, positions
