"""The smaller kernels beside slow, obvious twins."""

import math

import numpy as np
import pytest
from scipy import stats

from spectrail import Spectrum
from spectrail.engine.batch import has_unit_resolution, pack
from spectrail.engine.centroiding import _centroids
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.sentropy.quality import quality
from spectrail.engine.similarity import sketch
from spectrail.engine.similarity.learned_weights import paper_inputs, peak_inputs
from tests import reference
from tests.synthetic import distinct_spectra

SPECTRA = [
    *distinct_spectra(0, 20),
    Spectrum([100.05, 101.053, 102.2, 600.1], [100, 8, 30, 5], 1700.0),
]
CLEANED = clean(pack(SPECTRA), Cleaning())


def test_take():
    rows = np.array([3, 0, 3, 20])
    for taken, packed in zip(pack(SPECTRA).take(rows), pack([SPECTRA[row] for row in rows]), strict=True):
        np.testing.assert_array_equal(taken, packed)


def test_unit_resolution():
    spectra = [Spectrum(s.mz.round(n % 4), s.intensity) for n, s in enumerate(SPECTRA)]
    expected = [all(f"{mz:.4f}".endswith("000") for mz in s.mz) for s in spectra]
    assert has_unit_resolution(pack(spectra)).tolist() == expected


def test_quality():
    for spectrum, found in zip(SPECTRA, quality(pack(SPECTRA), CLEANED)["quality"], strict=True):
        p, heights = reference.clean(spectrum)[1], sorted(spectrum.intensity)
        ratio = heights[-1] / np.median(heights[: math.ceil(len(heights) / 2)])
        evenness = stats.entropy(p) / math.log(len(p))
        assert found == pytest.approx(
            0.4 * min(len(p) / 20, 1) + 0.3 * min(math.log10(ratio) / 2, 1) + 0.3 * evenness
        )


def test_paper_inputs():
    for spectrum, found in zip(SPECTRA, paper_inputs(CLEANED), strict=True):
        p = reference.clean(spectrum)[1]
        assert found == pytest.approx(
            [stats.entropy(p, base=2), p.mean(), p.std(), stats.skew(p), 0.25, 0.25], abs=1e-5
        )


def test_peak_inputs():
    commonness, expected = np.random.default_rng(0).integers(0, 256, 25_000).astype(np.uint8), []
    for spectrum in SPECTRA:
        masses, p = reference.clean(spectrum)
        entropy, parent = stats.entropy(p), spectrum.precursor_mz
        for mz, share in zip(masses, p, strict=True):
            height = math.log(share / p.max()) / 4
            expected.append(
                [
                    height,
                    math.sqrt(mz / 300),
                    mz / parent,
                    20 / (20 + parent - mz),
                    commonness[math.floor(50 * mz + 0.5)] / 128 if mz < 500 else 0,
                    any((abs(mz - 1.0034 - masses) < 0.01) & (p > share)),
                    entropy / 3,
                    math.log(len(p)) / 4,
                    height * min(0.25 + 0.25 * entropy, 1),
                ]
            )
    assert any(row[5] for row in expected)
    np.testing.assert_allclose(peak_inputs(CLEANED, commonness), expected, atol=1e-5)


def test_sketches():
    for spectrum, found in zip(
        SPECTRA, sketch.sketches(CLEANED, CLEANED.intensity, CLEANED.precursor_mz), strict=True
    ):
        vector = np.zeros(256)
        for mz, weight in zip(*reference.clean(spectrum), strict=True):
            place = (mz - spectrum.precursor_mz) / 0.05
            for slot in (math.floor(place), math.floor(place) + 1):
                mixed = (slot + 2**32) * 0x9E3779B97F4A7C15 % 2**64
                mixed = (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9 % 2**64
                for bits in (mixed >> 32, mixed >> 48):
                    vector[bits % 256] += math.sqrt(weight * (1 - abs(place - slot))) * (
                        1 if bits & 256 else -1
                    )
        np.testing.assert_allclose(found, vector / np.linalg.norm(vector), atol=1e-5)


def test_centroids():
    random = np.random.default_rng(0)
    mz, heights = (
        100 + random.choice([0.01, 0.3], 300, p=[0.95, 0.05]).cumsum(),
        random.uniform(-1, 9, 300).clip(0),
    )
    runs = [[0]]
    for n in range(1, 300):
        after_a_valley = heights[n] > heights[n - 1] < heights[runs[-1]].max()
        if after_a_valley or not heights[n - 1] or mz[n] - mz[n - 1] > 0.25:
            runs.append([])
        runs[-1].append(n)
    expected = [
        (np.average(mz[run], weights=(heights[run] - heights[run].max() / 2).clip(0)), heights[run].sum())
        for run in runs
        if heights[run].any()
    ]
    np.testing.assert_allclose(np.column_stack(_centroids(mz, heights)), expected)
