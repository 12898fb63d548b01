"""Profile spectra are denoised with wavelets, and then centroided."""

import math

import numpy as np
import pywt

from spectrail.engine.jit import kernel

_WIDEST_STEP = 0.25  # Da between two samples of one peak, even on an ion trap


def denoised(intensity: np.ndarray) -> np.ndarray:
    """Apply db4 at four levels with a soft universal threshold. The noise is read from the finest level."""
    levels = min(4, pywt.dwt_max_level(len(intensity), "db4"))
    if not levels:
        return intensity
    coarse, *details = pywt.wavedec(intensity.copy(), "db4", level=levels)
    threshold = np.median(np.abs(details[-1])) / 0.6745 * math.sqrt(2 * math.log(len(intensity)))
    shrunk = [np.sign(detail) * np.maximum(np.abs(detail) - threshold, 0) for detail in details]
    return pywt.waverec([coarse, *shrunk], "db4")[: len(intensity)].clip(0) * (intensity > 0)


def centroided(mz: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A list of separate peaks that is only labelled as a profile is left as it is."""
    if len(mz) < 5 or np.median(np.diff(mz)) > _WIDEST_STEP:
        return mz, intensity
    return _centroids(mz.copy(), denoised(intensity).copy())


@kernel
def _centroids(mz: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A peak runs from valley to valley. It gets its summed intensity, at the centre of its upper half."""
    centres, areas = np.empty(len(mz)), np.empty(len(mz))
    count = start = 0
    while start < len(mz):
        stop, apex = start + 1, start
        while stop < len(mz) and mz[stop] - mz[stop - 1] <= _WIDEST_STEP and intensity[stop - 1] > 0:
            if intensity[stop] > intensity[stop - 1] and intensity[stop - 1] < intensity[apex]:
                break
            apex = stop if intensity[stop] > intensity[apex] else apex
            stop += 1
        if intensity[apex] > 0:
            area = weight = moment = 0.0
            for sample in range(start, stop):
                above = max(intensity[sample] - intensity[apex] / 2, 0)
                area, weight, moment = (
                    area + intensity[sample],
                    weight + above,
                    moment + above * (mz[sample] - mz[apex]),
                )
            centres[count], areas[count] = mz[apex] + moment / weight, area
            count += 1
        start = stop
    return centres[:count], areas[:count]
