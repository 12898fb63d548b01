"""Spectra are cleaned as in Li et al. 2021: cut at the precursor, merged, denoised and normalized.

Thresholds are compared in float32, so that a value on an edge falls where ms_entropy puts it.
"""

import math
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import inner_kernel, kernel

_SMALLEST_INTENSITY = 1e-30  # float32 cannot tell smaller ones from zero


class Cleaning(NamedTuple):
    """The defaults are the published values. A library's Settings describe them."""

    precursor_margin: float | None = 1.6
    merge_distance: float = 0.05
    noise_floor: float = 0.01


def clean(batch: Batch, cleaning: Cleaning) -> Batch:
    """Return the cleaned peaks, whose intensities sum to 1. A spectrum may be left with none."""
    margin = -math.inf if cleaning.precursor_margin is None else float(cleaning.precursor_margin)
    offsets, mz, intensity = _clean(
        batch, margin, float(cleaning.merge_distance), float(cleaning.noise_floor)
    )
    return Batch(offsets, mz, intensity, *batch[3:])


@kernel
def _clean(
    batch: Batch, margin: float, distance: float, noise_floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    offsets = np.zeros_like(batch.offsets)
    mz, intensity = np.empty_like(batch.mz), np.empty_like(batch.intensity)
    for spectrum in range(len(offsets) - 1):
        start = stop = offsets[spectrum]
        precursor_mz, limit = batch.precursor_mz[spectrum], batch.singly_charged_mz[spectrum]
        highest = np.float32(limit - margin)
        for peak in range(batch.offsets[spectrum], batch.offsets[spectrum + 1]):
            if np.float32(batch.mz[peak]) >= highest:  # never true without a precursor
                break
            if limit > precursor_mz and abs(batch.mz[peak] - precursor_mz) <= margin:
                continue  # what is left of a multiply charged precursor lies among its fragments
            if batch.mz[peak] > 0 and batch.intensity[peak] >= _SMALLEST_INTENSITY:
                mz[stop], intensity[stop] = batch.mz[peak], batch.intensity[peak]
                stop += 1
        while _is_crowded(mz[start:stop], np.float32(distance)):
            stop = start + _merge_once(mz[start:stop], intensity[start:stop], np.float32(distance))
        offsets[spectrum + 1] = start + _drop_noise(mz[start:stop], intensity[start:stop], noise_floor)
    return offsets, mz[: offsets[-1]], intensity[: offsets[-1]]


@inner_kernel
def _gap(mz: np.ndarray, low: int, high: int) -> np.float32:
    return np.float32(mz[high]) - np.float32(mz[low])


@inner_kernel
def _is_crowded(mz: np.ndarray, distance: np.float32) -> bool:
    crowded = False
    for peak in range(1, len(mz)):
        crowded |= bool(_gap(mz, peak - 1, peak) < distance)
    return crowded


@kernel
def _merge_once(mz: np.ndarray, intensity: np.ndarray, distance: np.float32) -> int:
    """Let each peak, strongest first, absorb those within reach. Returns the number left."""
    run_start = 0
    for run_stop in range(1, len(mz) + 1):
        if run_stop < len(mz) and _gap(mz, run_stop - 1, run_stop) <= distance:
            continue
        if run_stop - run_start == 2:  # the usual case needs no order
            _absorb(mz[run_start:run_stop], intensity[run_start:run_stop], 0, distance)
        elif run_stop - run_start > 2:
            for centre in strongest_first(intensity[run_start:run_stop]):
                _absorb(mz[run_start:run_stop], intensity[run_start:run_stop], centre, distance)
        run_start = run_stop

    kept = 0
    for peak in range(len(mz)):
        value, height = mz[peak], intensity[peak]
        if height > 0:
            slot = kept
            while slot > 0 and mz[slot - 1] > value:
                mz[slot], intensity[slot] = mz[slot - 1], intensity[slot - 1]
                slot -= 1
            mz[slot], intensity[slot] = value, height
            kept += 1
    return kept


@inner_kernel
def _absorb(mz: np.ndarray, intensity: np.ndarray, centre: int, distance: np.float32) -> None:
    """The merged peak stays in play: as in ms_entropy, a weaker one may still take it in."""
    if intensity[centre] == 0:
        return
    first, last = centre, centre
    while first > 0 and _gap(mz, first - 1, centre) <= distance:
        first -= 1
    while last + 1 < len(mz) and _gap(mz, centre, last + 1) <= distance:
        last += 1
    total = moment = 0.0
    for peak in range(first, last + 1):
        total += intensity[peak]
        moment += intensity[peak] * (mz[peak] - mz[centre])
        intensity[peak] = 0
    mz[centre] += moment / total
    intensity[centre] = total


@inner_kernel
def _drop_noise(mz: np.ndarray, intensity: np.ndarray, noise_floor: float) -> int:
    base = 0.0
    for height in intensity:
        base = max(base, height)
    floor = np.float32(noise_floor) * np.float32(base)
    kept, total = 0, 0.0
    for peak in range(len(mz)):
        if np.float32(intensity[peak]) >= floor:
            mz[kept], intensity[kept] = mz[peak], intensity[peak]
            total += intensity[kept]
            kept += 1
    for peak in range(kept):
        intensity[peak] /= total
    return kept


@kernel
def strongest_first(intensity: np.ndarray) -> np.ndarray:
    """Order the peaks by falling intensity, and equal ones by rising m/z."""
    negated = np.empty(len(intensity))
    for peak in range(len(intensity)):
        negated[peak] = -intensity[peak]
    return np.argsort(negated, kind="mergesort")
