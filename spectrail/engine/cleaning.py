"""Spectra are cleaned as in Li et al. 2021: cut at the precursor, merged, denoised and normalized.

Thresholds are compared in float32, so that a value on an edge falls where ms_entropy puts it.
"""

import math
from typing import Any, NamedTuple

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
    offsets, (mz, intensity) = np.zeros(batch.size + 1, np.int64), (np.empty(len(batch.mz)) for _ in range(2))
    order = np.empty(len(batch.mz), np.int64)
    _clean(
        batch.offsets,
        batch.mz,
        batch.intensity,
        batch.precursor_mz,
        batch.singly_charged_mz,
        as_numbers(cleaning),
        offsets,
        mz,
        intensity,
        order,
    )
    return Batch(offsets, mz[: offsets[-1]], intensity[: offsets[-1]], *batch[3:])


def as_numbers(cleaning: Cleaning) -> tuple[float, float, float]:
    margin = -math.inf if cleaning.precursor_margin is None else float(cleaning.precursor_margin)
    return margin, float(cleaning.merge_distance), float(cleaning.noise_floor)


@inner_kernel
def _clean(
    raw_offsets: np.ndarray,
    raw_mz: np.ndarray,
    raw_intensity: np.ndarray,
    precursor_mz: np.ndarray,
    limits: np.ndarray,
    cleaning: tuple[float, float, float],
    offsets: np.ndarray,
    mz: np.ndarray,
    intensity: np.ndarray,
    order: np.ndarray,
) -> None:
    for row in range(len(precursor_mz)):
        first, last, start = raw_offsets[row], raw_offsets[row + 1], offsets[row]
        offsets[row + 1] = start + clean_peaks(
            raw_mz[first:last],
            raw_intensity[first:last],
            precursor_mz[row],
            limits[row],
            cleaning,
            mz[start:],
            intensity[start:],
            order,
        )


@inner_kernel
def clean_peaks(
    raw_mz: np.ndarray,
    raw_intensity: np.ndarray,
    precursor_mz: float,
    limit: float,
    cleaning: tuple[float, float, float],
    mz: np.ndarray,
    intensity: np.ndarray,
    order: np.ndarray,
) -> int:
    """Clean one spectrum into ``mz`` and ``intensity``, and count its peaks. ``order`` is scratch."""
    margin, distance, noise_floor = cleaning
    count: Any = np.int64(0)
    for peak in range(len(raw_mz)):
        if np.float32(raw_mz[peak]) >= np.float32(limit - margin):  # never true without a precursor
            break
        if limit > precursor_mz and abs(raw_mz[peak] - precursor_mz) <= margin:
            continue  # what is left of a multiply charged precursor lies among its fragments
        if raw_mz[peak] > 0 and raw_intensity[peak] >= _SMALLEST_INTENSITY:
            mz[count], intensity[count] = raw_mz[peak], raw_intensity[peak]
            count += 1
    while _is_crowded(mz[:count], np.float32(distance)):
        count = _merge_once(mz[:count], intensity[:count], np.float32(distance), order)
    return _drop_noise(mz[:count], intensity[:count], noise_floor)


@inner_kernel
def _gap(low: float, high: float) -> np.float32:
    return np.float32(high) - np.float32(low)


@inner_kernel
def _is_crowded(mz: np.ndarray, distance: np.float32) -> bool:
    crowded = False
    for peak in range(1, len(mz)):
        crowded |= bool(_gap(mz[peak - 1], mz[peak]) < distance)
    return crowded


@inner_kernel
def _merge_once(mz: np.ndarray, intensity: np.ndarray, distance: np.float32, order: np.ndarray) -> int:
    """Let each peak, strongest first, absorb those within reach. Returns the number left."""
    run_start: Any = np.int64(0)
    for run_stop in range(1, len(mz) + 1):
        if run_stop < len(mz) and _gap(mz[run_stop - 1], mz[run_stop]) <= distance:
            continue
        size = run_stop - run_start
        if size > 1:
            order[0] = 0
            order_by_strength(intensity[run_start:run_stop], order[: size * (size > 2)])  # two need no order
            for place in range(size if size > 2 else 1):
                _absorb(mz[run_start:run_stop], intensity[run_start:run_stop], order[place], distance)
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
    while first > 0 and _gap(mz[first - 1], mz[centre]) <= distance:
        first -= 1
    while last + 1 < len(mz) and _gap(mz[centre], mz[last + 1]) <= distance:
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
    order = np.empty(len(intensity), np.int64)
    order_by_strength(intensity, order)
    return order


@inner_kernel
def order_by_strength(intensity: np.ndarray, order: np.ndarray) -> None:
    step = 1
    for peak in range(len(order)):
        order[peak] = peak
    while 3 * step < len(order):  # Shell's sort, as numba's own takes seconds to compile
        step = 3 * step + 1
    while step:
        for place in range(step, len(order)):
            peak, slot = order[place], place
            while slot >= step:
                other = order[slot - step]
                if intensity[other] > intensity[peak] or (
                    intensity[other] == intensity[peak] and other < peak
                ):
                    break
                order[slot], slot = other, slot - step
            order[slot] = peak
        step //= 3
