import numpy as np
import pytest

from spectrail import Spectrum
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.sentropy.metabolite_features import metabolite_features


def entropy(p):
    return -(p * np.log2(p)).sum()


def from_the_formulas(mz, p):
    scaled, spacing = p / p.max(), np.diff(mz)
    z = (scaled - scaled.mean()) / scaled.std()
    weight = np.exp(-((spacing - spacing.mean()) ** 2) / (2 * spacing.var()))
    halves = [p[mz <= np.median(mz)], p[mz > np.median(mz)]]
    conditional = sum(half.sum() * entropy(half / half.sum()) for half in halves)
    phase = np.cos(2 * np.pi * mz / np.median(spacing))
    return [
        *(mz[p.argmax()], len(mz), np.ptp(mz), spacing.var()),
        *(scaled.sum(), scaled.var(), (z**3).mean(), (z**4).mean() - 3),
        *(entropy(p), -(p * np.log2(p))[:-1] @ weight, entropy(p) - conditional, conditional),
        *(p @ phase, abs(p @ np.exp(1j * phase))),
    ]


def features_of(mz, intensity):
    return metabolite_features(clean(pack([Spectrum(mz, intensity)]), Cleaning()))[0]


def test_features_equal_the_formulas():
    random = np.random.default_rng(3)
    for size in range(3, 60):
        mz, intensity = 50 + random.uniform(0.1, 20, size).cumsum(), random.uniform(20, 1000, size)
        expected = from_the_formulas(mz, intensity / intensity.sum())
        np.testing.assert_allclose(features_of(mz, intensity), expected, rtol=1e-8, atol=1e-9)


def test_one_peak():
    assert features_of([91.05], [7]).tolist() == pytest.approx([91.05, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 1])


def test_equal_spacings_and_intensities():
    expected = [100.1, 4, 30.3, 0, 4, 0, 0, 0, 2, 1.5, 1, 1, np.cos(2 * np.pi * 100.1 / 10.1), 1]
    assert features_of([100.1, 110.2, 120.3, 130.4], [0.1] * 4).tolist() == pytest.approx(expected)
