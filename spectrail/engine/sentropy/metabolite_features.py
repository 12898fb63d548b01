"""This computes the 14 features of a metabolite spectrum; docs/s-entropy.md has the formulas."""

import math

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import inner_kernel, kernel

NAMES = (
    "base_peak_mz",
    "peak_count",
    "mz_range",
    "spacing_variance",
    "total_intensity",
    "intensity_variance",
    "intensity_skewness",
    "intensity_kurtosis",
    "spectral_entropy",
    "structural_entropy",
    "mutual_information",
    "conditional_entropy",
    "temporal_coordinate",
    "phase_coherence",
)

(
    BASE_PEAK_MZ,
    PEAK_COUNT,
    MZ_RANGE,
    SPACING_VARIANCE,
    TOTAL_INTENSITY,
    INTENSITY_VARIANCE,
    SKEWNESS,
    KURTOSIS,
    SPECTRAL_ENTROPY,
    STRUCTURAL_ENTROPY,
    MUTUAL_INFORMATION,
    CONDITIONAL_ENTROPY,
    TEMPORAL,
    PHASE_COHERENCE,
) = range(len(NAMES))
_NO_SPREAD = 1e-9  # a standard deviation under this is rounding error


@kernel
def metabolite_features(cleaned: Batch) -> np.ndarray:
    """Give each spectrum a row in the order of NAMES. One without peaks gets zeros."""
    features = np.zeros((len(cleaned.precursor_mz), 14))
    spacings = np.empty(len(cleaned.mz))
    for row in range(len(features)):
        start, stop = cleaned.offsets[row], cleaned.offsets[row + 1]
        if stop > start:
            mz, p = cleaned.mz[start:stop], cleaned.intensity[start:stop]
            _intensity_features(mz, p, features[row])
            _entropy_features(mz, p, features[row])
            for peak in range(len(mz) - 1):
                spacings[peak] = mz[peak + 1] - mz[peak]
            wavelength = median(spacings[: len(mz) - 1]) if len(mz) > 1 else math.inf
            _phase_features(mz, p, wavelength, features[row])
    return features


@inner_kernel
def _intensity_features(mz: np.ndarray, p: np.ndarray, out: np.ndarray) -> None:
    """Moments are of intensities scaled to a base peak of 1, so no instrument's scale enters."""
    base = 0
    for peak in range(len(p)):
        if p[peak] > p[base]:
            base = peak
    deviation, skewness, kurtosis = moments(p)
    out[BASE_PEAK_MZ], out[PEAK_COUNT], out[MZ_RANGE] = mz[base], len(p), mz[-1] - mz[0]
    out[TOTAL_INTENSITY], out[INTENSITY_VARIANCE] = 1 / p[base], (deviation / p[base]) ** 2
    out[SKEWNESS], out[KURTOSIS] = skewness, kurtosis


@inner_kernel
def moments(p: np.ndarray) -> tuple[float, float, float]:
    """Return the deviation, skewness and excess kurtosis of values that sum to 1; zeros if all are equal."""
    second = third = fourth = 0.0
    for value in p:
        excess = value - 1 / len(p)
        second += excess**2 / len(p)
        third += excess**3 / len(p)
        fourth += excess**4 / len(p)
    deviation = math.sqrt(second)
    if deviation < _NO_SPREAD:
        return 0.0, 0.0, 0.0
    return deviation, third / deviation**3, fourth / second**2 - 3


@inner_kernel
def _entropy_features(mz: np.ndarray, p: np.ndarray, out: np.ndarray) -> None:
    gaps = len(mz) - 1
    mean_spacing = (mz[-1] - mz[0]) / max(gaps, 1)
    variance = 0.0
    for peak in range(gaps):
        variance += (mz[peak + 1] - mz[peak] - mean_spacing) ** 2 / gaps
    decay = 0.5 / variance if variance > _NO_SPREAD**2 else 0.0

    shannon = structural = low_half = 0.0
    for peak in range(len(p)):
        term = bits(p[peak])
        shannon += term
        if peak < gaps:
            structural += term * math.exp(-decay * (mz[peak + 1] - mz[peak] - mean_spacing) ** 2)
        if 2 * peak < len(p):  # at or below the median m/z
            low_half += p[peak]
    mutual = bits(low_half) + bits(1 - low_half)
    out[SPACING_VARIANCE], out[SPECTRAL_ENTROPY], out[STRUCTURAL_ENTROPY] = variance, shannon, structural
    out[MUTUAL_INFORMATION], out[CONDITIONAL_ENTROPY] = mutual, max(shannon - mutual, 0)


@inner_kernel
def _phase_features(mz: np.ndarray, p: np.ndarray, wavelength: float, out: np.ndarray) -> None:
    temporal = real = imaginary = 0.0
    for peak in range(len(p)):
        phase = math.cos(2 * math.pi * mz[peak] / wavelength)
        temporal += p[peak] * phase
        real += p[peak] * math.cos(phase)
        imaginary += p[peak] * math.sin(phase)
    out[TEMPORAL], out[PHASE_COHERENCE] = temporal, math.hypot(real, imaginary)


@inner_kernel
def bits(p: float) -> float:
    """Return -p log2 p."""
    return -p * math.log2(p) if 0 < p < 1 else 0.0


@inner_kernel
def median(values: np.ndarray) -> float:
    """Return the median, and leave ``values`` sorted."""
    step = 1
    while 3 * step < len(values):  # Shell's sort, as numba's own takes seconds to compile
        step = 3 * step + 1
    while step:
        for place in range(step, len(values)):
            value, slot = values[place], place
            while slot >= step and values[slot - step] > value:
                values[slot], slot = values[slot - step], slot - step
            values[slot] = value
        step //= 3
    return (values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2
