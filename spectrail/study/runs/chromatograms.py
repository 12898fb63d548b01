"""The chromatographic peak of an ion is found and integrated here, in the MS1 scans of one run."""

from typing import NamedTuple

import numpy as np

from spectrail.engine.jit import inner_kernel, kernel

_PPM, LEAST_DA = 12.0, 0.003
_HALF_WINDOW_SECONDS = 45.0
_FOOT, _VALLEY = 0.03, 1.4  # a peak ends at this share of its height, or where the trace rises by this factor
PLATEAU = 0.5  # a trace that stays above this share of its apex is all one ion, however long it is
_MAX_WINDOWS = 16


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
    """Give each ion a row: the time of its apex, its m/z there, its area, and its share of that height.

    The search starts at the highest point within ``reach`` of the time, and climbs from there. The share is
    that of this point, and the area is in counts times seconds. An ion with no signal gets NaN, NaN, 0 and 0.
    """
    times = survey.seconds
    peaks, trace, smooth = np.zeros((len(mz), 4)), np.zeros(len(times)), np.zeros(len(times))
    for ion in range(len(mz)):
        centre, half, start = seconds[ion], _HALF_WINDOW_SECONDS, -1
        first, last = np.searchsorted(times, centre - half), np.searchsorted(times, centre + half) - 1
        _extract(survey, mz[ion], least_da, first, last, trace, smooth)
        for scan in range(first, last + 1):
            is_last_before = times[scan] <= centre and (scan == last or times[scan + 1] > centre)
            is_near = abs(times[scan] - centre) <= reach or is_last_before
            if is_near and smooth[scan] > (smooth[start] if start >= 0 else 0):
                start = scan
        if start < 0:
            peaks[ion, 0] = peaks[ion, 1] = np.nan
            continue
        height = smooth[start]
        apex, low, high = _climb(smooth, start, first, last)
        for _ in range(_MAX_WINDOWS):  # a peak that the window cuts off gets one around its apex
            edge = max(smooth[low] * (0 < low == first), smooth[high] * (high == last < len(times) - 1))
            if edge > PLATEAU * smooth[apex]:
                half *= 2
            elif centre == times[apex] or (edge == 0 and half == _HALF_WINDOW_SECONDS):
                break
            elif height < PLATEAU * smooth[apex]:
                half = _HALF_WINDOW_SECONDS  # the background has led to a real peak
            centre = times[apex]
            first, last = np.searchsorted(times, centre - half), np.searchsorted(times, centre + half) - 1
            _extract(survey, mz[ion], least_da, first, last, trace, smooth)
            apex, low, high = _climb(smooth, apex, first, last)
        strongest = apex
        for scan in range(low, high + 1):
            peaks[ion, 2] += (
                trace[scan] * (times[min(scan + 1, len(times) - 1)] - times[max(scan - 1, 0)]) / 2
            )
            strongest = scan if trace[scan] > trace[strongest] else strongest
        peaks[ion, 0], peaks[ion, 1] = times[apex], _strongest(survey, strongest, mz[ion], least_da)[0]
        peaks[ion, 3] = height / smooth[apex]
    return peaks


@inner_kernel
def _extract(
    survey: Survey, mz: float, least_da: float, first: int, last: int, trace: np.ndarray, smooth: np.ndarray
) -> None:
    for scan in range(first, last + 1):
        trace[scan] = _strongest(survey, scan, mz, least_da)[1]
    for scan in range(first, last + 1):
        smooth[scan] = (trace[max(scan - 1, first)] + 2 * trace[scan] + trace[min(scan + 1, last)]) / 4


@inner_kernel
def _climb(smooth: np.ndarray, apex: int, first: int, last: int) -> tuple[int, int, int]:
    """Return the apex of the peak that a scan lies on, and its first and last scans."""
    while True:
        low, high, highest = _foot(smooth, apex, first, -1), _foot(smooth, apex, last, 1), apex
        for scan in range(low, high + 1):
            highest = scan if smooth[scan] > smooth[highest] else highest
        if highest == apex:
            return apex, low, high
        apex = highest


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
