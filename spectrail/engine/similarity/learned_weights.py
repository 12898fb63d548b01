"""The ``mlp`` score weights peaks by a learned model; docs/learned-weights.md describes both kinds."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.models.dense import Dense, forward
from spectrail.engine.models.npz import checking, npz_bytes
from spectrail.engine.sentropy.metabolite_features import bits, moments

KINDS = ("peak", "paper")
PEAK_INPUTS, PAPER_INPUTS = 9, 6
(
    LOG_HEIGHT,
    MZ,
    RELATIVE_MZ,
    NEARNESS_TO_PRECURSOR,
    COMMONNESS,
    IS_ISOTOPE,
    ENTROPY,
    LOG_PEAK_COUNT,
    LOG_ENTROPY_WEIGHT,
) = range(PEAK_INPUTS)
RARITY_BINS_PER_DA = 50
MAX_MODEL_BYTES = 16 << 20


class Model:
    """A model is made from the bytes of an .npz file, which may also hold its confidence network."""

    def __init__(self, data: bytes, place: str = "the model") -> None:
        self.data, self.identity = data, hashlib.sha256(data).hexdigest()[:12]
        with checking(data, MAX_MODEL_BYTES, f"{place} is not a model from `spectrail train`") as self.arrays:
            self.kind, self.noise_floor = str(self.arrays["kind"]), float(self.arrays["noise_floor"])
            if self.kind not in KINDS or not 0 <= self.noise_floor <= 1:
                raise ValueError("its kind or its noise floor is unknown")
            shape = (PEAK_INPUTS, 1) if self.kind == "peak" else (PAPER_INPUTS, 2)
            self.network = Dense.of(self.arrays, "weighting", *shape)
            self.commonness = self.arrays["commonness"].astype(np.uint8).ravel()
            self.confidence = None
            if "confidence.sizes" in self.arrays:
                self.confidence = Dense.of(self.arrays, "confidence")

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray]) -> "Model":
        return cls(npz_bytes(arrays))

    def weigh(self, cleaned: Batch) -> np.ndarray:
        if self.kind == "peak":
            inputs = peak_inputs(cleaned, self.commonness)
            return softmax_each(cleaned.offsets, entropy_logits(inputs) + forward(self.network, inputs)[:, 0])
        inputs = paper_inputs(cleaned)
        alphas, entropy = (
            0.5 + 0.5 * np.tanh(forward(self.network, inputs).astype(np.float64) / 2),
            inputs[:, 0],
        )
        exponents = np.where(entropy < 3, alphas[:, 0] + alphas[:, 1] * entropy, 1)
        logits = np.repeat(exponents, np.diff(cleaned.offsets)) * np.log(cleaned.intensity)
        return softmax_each(cleaned.offsets, logits.astype(np.float32))


def entropy_logits(inputs: Any) -> Any:
    """Return the logarithms of the published weights, which the ``peak`` network corrects."""
    return 4 * inputs[:, LOG_ENTROPY_WEIGHT]


@kernel
def paper_inputs(cleaned: Batch) -> np.ndarray:
    """Describe each spectrum by its entropy in bits, three moments and the two starting alphas."""
    inputs = np.zeros((len(cleaned.precursor_mz), PAPER_INPUTS), np.float32)
    for row in range(len(inputs)):
        p, entropy = cleaned.intensity[cleaned.offsets[row] : cleaned.offsets[row + 1]], 0.0
        for share in p:
            entropy += bits(share)
        deviation, skewness, _ = moments(p)
        for column, value in enumerate((entropy, 1 / max(len(p), 1), deviation, skewness, 0.25, 0.25)):
            inputs[row, column] = value
    return inputs


@kernel
def peak_inputs(cleaned: Batch, commonness: np.ndarray) -> np.ndarray:
    """Describe each peak. ``commonness`` is the log count of training compounds with a peak in each bin."""
    inputs = np.zeros((len(cleaned.mz), PEAK_INPUTS), np.float32)
    for row in range(len(cleaned.precursor_mz)):
        start, stop = cleaned.offsets[row], cleaned.offsets[row + 1]
        if start == stop:
            continue
        parent = (
            cleaned.mz[stop - 1] + 18
            if math.isnan(cleaned.singly_charged_mz[row])
            else cleaned.singly_charged_mz[row]
        )
        entropy, top, lighter = 0.0, -math.inf, start
        for peak in range(start, stop):
            inputs[peak, LOG_HEIGHT] = math.log(cleaned.intensity[peak])
            entropy, top = (
                entropy - cleaned.intensity[peak] * inputs[peak, LOG_HEIGHT],
                max(top, inputs[peak, LOG_HEIGHT]),
            )
        log_count = math.log(stop - start)
        for peak in range(start, stop):
            mz = cleaned.mz[peak]
            while cleaned.mz[lighter] < mz - 1.0134:
                lighter += 1
            is_isotope = (
                cleaned.mz[lighter] < mz - 0.9934 and cleaned.intensity[lighter] > cleaned.intensity[peak]
            )
            slot = int(mz * RARITY_BINS_PER_DA + 0.5)
            inputs[peak, LOG_HEIGHT] = (inputs[peak, LOG_HEIGHT] - top) / 4
            inputs[peak, MZ] = math.sqrt(min(mz, 1500) / 300)
            inputs[peak, RELATIVE_MZ] = min(mz / parent, 1)
            inputs[peak, NEARNESS_TO_PRECURSOR] = 20 / (20 + max(parent - mz, 0))
            inputs[peak, COMMONNESS] = commonness[slot] / 128 if slot < len(commonness) else 0
            inputs[peak, IS_ISOTOPE] = is_isotope
            inputs[peak, ENTROPY] = min(entropy, 5) / 3
            inputs[peak, LOG_PEAK_COUNT] = min(log_count, 6) / 4
            inputs[peak, LOG_ENTROPY_WEIGHT] = inputs[peak, LOG_HEIGHT] * min(0.25 + 0.25 * entropy, 1)
    return inputs


@kernel
def softmax_each(offsets: np.ndarray, logits: np.ndarray) -> np.ndarray:
    """Return weights that sum to 1 in each spectrum. They are finite whatever a model gives."""
    weights = np.empty(len(logits), np.float32)
    for row in range(len(offsets) - 1):
        peaks, top, total = range(offsets[row], offsets[row + 1]), -1e30, 0.0
        for peak in peaks:
            weights[peak] = logits[peak] if abs(logits[peak]) < 1e30 else 0
            top = max(top, weights[peak])
        for peak in peaks:
            weights[peak] = math.exp(weights[peak] - top)
            total += weights[peak]
        for peak in peaks:
            weights[peak] /= total
    return weights
