"""This is the S-Entropy paper's quality control. docs/s-entropy.md defines the parts of Q."""

import math

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.sentropy.metabolite_features import bits, median


def quality(raw: Batch, cleaned: Batch) -> dict[str, np.ndarray]:
    signal_to_noise, score = _measure(raw, cleaned)
    passes = (np.diff(cleaned.offsets) >= 5) & (signal_to_noise >= 10) & (score >= 0.5)
    return {"signal_to_noise": signal_to_noise, "quality": score, "passes_quality": passes}


@kernel
def _measure(raw: Batch, cleaned: Batch) -> tuple[np.ndarray, np.ndarray]:
    ratios, scores = np.zeros(len(raw.precursor_mz)), np.zeros(len(raw.precursor_mz))
    for row in range(len(scores)):
        p = cleaned.intensity[cleaned.offsets[row] : cleaned.offsets[row + 1]]
        if len(p) == 0:
            continue
        heights = raw.intensity[raw.offsets[row] : raw.offsets[row + 1]]
        heights = np.sort(heights[heights > 1e-30 * heights.max()])
        ratios[row] = heights[-1] / median(heights[: (len(heights) + 1) // 2])
        entropy = 0.0
        for share in p:
            entropy += bits(share)
        evenness = entropy / math.log2(len(p)) if len(p) > 1 else 0.0
        scores[row] = 0.4 * min(len(p) / 20, 1) + 0.3 * min(math.log10(ratios[row]) / 2, 1) + 0.3 * evenness
    return ratios, scores
