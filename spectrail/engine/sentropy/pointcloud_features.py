"""This computes point clouds and their 14 features; docs/s-entropy.md has the formulas."""

import math
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.checks import check_count, check_range
from spectrail.engine.jit import inner_kernel, kernel
from spectrail.engine.sentropy.metabolite_features import bits, median

NAMES = (
    "mean_magnitude",
    "std_magnitude",
    "min_magnitude",
    "max_magnitude",
    "centroid_length",
    "median_magnitude",
    "mean_pairwise_distance",
    "diameter",
    "variance_from_centroid",
    "first_component_share",
    "coordinate_entropy",
    "mean_knowledge",
    "mean_time",
    "mean_entropy",
)
(
    MEAN,
    STD,
    MIN,
    MAX,
    CENTROID,
    MEDIAN,
    MEAN_DISTANCE,
    DIAMETER,
    VARIANCE,
    FIRST_COMPONENT,
    ENTROPY,
    MEAN_WEIGHTS,
) = range(12)
"""These are the places of NAMES. The three mean weights come last."""


class CloudShape(NamedTuple):
    """The paper's parameters are the weight of mass, the decay of time and the neighbourhood."""

    alpha: float = 0.5
    beta: float = 1.0
    k: int = 5


def cloud_shape(alpha: float, beta: float, k: int) -> CloudShape:
    check_range("alpha", alpha, 0, 100)
    check_range("beta", beta, 0, 100)
    check_count("k", k, maximum=1000)
    return CloudShape(float(alpha), float(beta), int(k))


@kernel
def pointcloud_features(cleaned: Batch, shape: CloudShape) -> np.ndarray:
    """Give each spectrum a row in the order of NAMES. One without peaks gets zeros."""
    features = np.zeros((len(cleaned.precursor_mz), 14))
    for row in range(len(features)):
        start, stop = cleaned.offsets[row], cleaned.offsets[row + 1]
        if stop > start:
            mz, p = cleaned.mz[start:stop], cleaned.intensity[start:stop]
            weights = entropy_weights(mz, p, cleaned.precursor_mz[row], shape)
            summarize(mz_proxies(mz, p), weights, features[row])
    return features


@kernel
def entropy_weights(mz: np.ndarray, p: np.ndarray, precursor_mz: float, shape: CloudShape) -> np.ndarray:
    """Give each peak's knowledge, time and local entropy. The last peak stands in for no precursor."""
    weights = np.empty((len(mz), 3))
    mean, deviation = mz.mean(), mz.std()
    parent = mz[-1] if math.isnan(precursor_mz) else precursor_mz
    size, first = min(shape.k, len(mz)), 0
    for peak in range(len(mz)):
        while first + size < len(mz) and mz[first + size] - mz[peak] < mz[peak] - mz[first]:
            first += 1  # the k nearest peaks are adjacent, and move up with the peak
        total, local = p[first : first + size].sum(), 0.0
        for other in range(first, first + size):
            local += bits(p[other] / total)
        weights[peak, 0] = -math.log2(p[peak]) + shape.alpha * mz[peak] / parent
        weights[peak, 1] = math.exp(-shape.beta * abs(mz[peak] - mean) / deviation) if len(mz) > 1 else 1.0
        weights[peak, 2] = local
    return weights


@kernel
def mz_proxies(mz: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Give each peak base coordinates that need no sequence."""
    base, highest = np.empty((len(mz), 3)), p.max()
    for peak in range(len(mz)):
        angle = 2 * math.pi * mz[peak] / mz[-1]
        base[peak, 0], base[peak, 1], base[peak, 2] = math.cos(angle), math.sin(angle), p[peak] / highest
    return base


@kernel
def summarize(base: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with the features of the points ``base * weights``."""
    count, origin = len(base), np.zeros(3)
    points, lengths, centroid = np.empty((count, 3)), np.empty(count), np.zeros(3)
    for peak in range(count):
        for axis in range(3):
            points[peak, axis] = base[peak, axis] * weights[peak, axis]
            centroid[axis] += points[peak, axis] / count
            out[MEAN_WEIGHTS + axis] += weights[peak, axis] / count
        lengths[peak] = _distance(points[peak], origin)

    covariance, total = np.zeros((3, 3)), lengths.sum()
    for peak in range(count):
        out[ENTROPY] += bits(lengths[peak] / total) if total > 0 else 0.0
        for other in range(peak):
            distance = _distance(points[peak], points[other])
            out[MEAN_DISTANCE] += distance * 2 / (count * (count - 1))
            out[DIAMETER] = max(out[DIAMETER], distance)
        for i in range(3):
            for j in range(3):
                covariance[i, j] += (points[peak, i] - centroid[i]) * (points[peak, j] - centroid[j]) / count
    out[MEAN], out[STD], out[MEDIAN] = total / count, lengths.std(), median(lengths)  # which sorts them
    out[MIN], out[MAX], out[CENTROID] = lengths[0], lengths[-1], _distance(centroid, origin)
    out[VARIANCE] = covariance[0, 0] + covariance[1, 1] + covariance[2, 2]
    out[FIRST_COMPONENT] = _largest_eigenvalue(covariance) / out[VARIANCE] if out[VARIANCE] > 1e-20 else 0.0


@inner_kernel
def _distance(a: np.ndarray, b: np.ndarray) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@inner_kernel
def _largest_eigenvalue(m: np.ndarray) -> float:
    """Solve the cubic of a symmetric 3 x 3 matrix by the trigonometric method."""
    mean = (m[0, 0] + m[1, 1] + m[2, 2]) / 3
    a, b, c, d, e, f = m[0, 0] - mean, m[1, 1] - mean, m[2, 2] - mean, m[0, 1], m[0, 2], m[1, 2]
    spread = math.sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) / 6)
    if spread == 0:
        return mean
    determinant = a * b * c + 2 * d * e * f - a * f * f - b * e * e - c * d * d
    return mean + 2 * spread * math.cos(math.acos(min(max(determinant / (2 * spread**3), -1.0), 1.0)) / 3)
