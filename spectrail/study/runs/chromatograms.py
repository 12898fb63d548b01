"""The chromatographic peak of an ion is found and integrated here, in the MS1 scans of one run."""

from typing import NamedTuple

import numpy as np

from spectrail.engine.jit import inner_kernel, kernel

_PPM, LEAST_DA = 12.0, 0.003
_HALF_WINDOW_SECONDS = 45.0
_FOOT, _VALLEY = 0.03, 1.4  # a peak ends at this share of its height, or where the trace rises by this factor


class Survey(NamedTuple):
    """These are the centroided MS1 scans of one polarity, in order of time."""

    offsets: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray
    seconds: np.ndarray


@kernel
def chromatographic_peaks(
    survey: Survey, mz: np.ndarray, seconds: np.ndarray, reach: float, least_da: float
) -> np.ndarray:
    """Give each ion a row: the time of its apex, its m/z there, and its area in counts times seconds.

    The search starts at the highest point within ``reach`` of the time, and climbs from there. An ion with no
    signal gets NaN, NaN and 0.
    """
    peaks, trace, smooth = (
        np.zeros((len(mz), 3)),
        np.zeros(len(survey.seconds)),
        np.zeros(len(survey.seconds)),
    )
    for ion in range(len(mz)):
        first = np.searchsorted(survey.seconds, seconds[ion] - _HALF_WINDOW_SECONDS)
        last = np.searchsorted(survey.seconds, seconds[ion] + _HALF_WINDOW_SECONDS) - 1
        start = -1
        for scan in range(first, last + 1):
            trace[scan] = _strongest(survey, scan, mz[ion], least_da)[1]
        for scan in range(first, last + 1):
            smooth[scan] = (trace[max(scan - 1, first)] + 2 * trace[scan] + trace[min(scan + 1, last)]) / 4
            is_near = abs(survey.seconds[scan] - seconds[ion]) <= reach
            is_last_before = survey.seconds[scan] <= seconds[ion] and (
                scan == last or survey.seconds[scan + 1] > seconds[ion]
            )
            if (is_near or is_last_before) and smooth[scan] > (smooth[start] if start >= 0 else 0):
                start = scan
        if start < 0:
            peaks[ion, 0] = peaks[ion, 1] = np.nan
            continue
        apex, low, high = start, start, start
        for _ in range(len(trace)):
            low, high, highest = _foot(smooth, apex, first, -1), _foot(smooth, apex, last, 1), apex
            for scan in range(low, high + 1):
                highest = scan if smooth[scan] > smooth[highest] else highest
            if highest == apex:
                break
            apex = highest
        strongest = apex
        for scan in range(low, high + 1):
            before, after = survey.seconds[max(scan - 1, 0)], survey.seconds[min(scan + 1, len(trace) - 1)]
            peaks[ion, 2] += trace[scan] * (after - before) / 2
            strongest = scan if trace[scan] > trace[strongest] else strongest
        peaks[ion, 0], peaks[ion, 1] = (
            survey.seconds[apex],
            _strongest(survey, strongest, mz[ion], least_da)[0],
        )
    return peaks


@inner_kernel
def _strongest(survey: Survey, scan: int, mz: float, least_da: float) -> tuple[float, float]:
    """Return the m/z and the height of a scan's strongest peak near an m/z."""
    width, low, high = max(least_da, 1e-6 * _PPM * mz), survey.offsets[scan], survey.offsets[scan + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if survey.mz[middle] < mz - width else (low, middle)
    found, height = np.nan, 0.0
    while low < survey.offsets[scan + 1] and survey.mz[low] <= mz + width:
        if survey.intensity[low] > height:
            found, height = float(survey.mz[low]), float(survey.intensity[low])
        low += 1
    return found, height


@inner_kernel
def _foot(smooth: np.ndarray, apex: int, end: int, step: int) -> int:
    """Walk away from the apex to where the peak ends. A shallow dip does not end it."""
    lowest = scan = apex
    while scan != end and smooth[scan] > _FOOT * smooth[apex]:
        scan += step
        if smooth[scan] <= smooth[lowest]:
            lowest = scan
        elif smooth[scan] > _VALLEY * smooth[lowest] and smooth[apex] > _VALLEY * smooth[lowest]:
            return lowest
    return scan
