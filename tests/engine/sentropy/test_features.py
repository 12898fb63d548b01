import numpy as np
import pytest

import spectrail
from spectrail import Spectrum
from spectrail.engine.sentropy.features import NAMES
from tests.engine.sentropy.test_metabolite_features import entropy


def cloud_from_the_formulas(mz, p, precursor_mz):
    near = [np.argsort(abs(mz - value))[:5] for value in mz]
    weights = np.column_stack(
        [
            -np.log2(p) + 0.5 * mz / precursor_mz,
            np.exp(-abs(mz - mz.mean()) / mz.std()),
            [entropy(p[peaks] / p[peaks].sum()) for peaks in near],
        ]
    )
    angle = 2 * np.pi * mz / mz.max()
    points = np.column_stack([np.cos(angle), np.sin(angle), p / p.max()]) * weights
    lengths, pairwise = np.linalg.norm(points, axis=1), np.linalg.norm(points[:, None] - points, axis=2)
    spread = np.linalg.eigvalsh(np.cov(points.T, bias=True))
    return [
        *(
            lengths.mean(),
            lengths.std(),
            lengths.min(),
            lengths.max(),
            np.linalg.norm(points.mean(0)),
            np.median(lengths),
        ),
        *(pairwise.sum() / (len(p) * (len(p) - 1)), pairwise.max(), spread.sum(), spread[-1] / spread.sum()),
        *(entropy(lengths / lengths.sum()), *weights.mean(0)),
    ]


def test_point_clouds_equal_the_formulas():
    random = np.random.default_rng(4)
    spectra = [
        Spectrum(50 + random.uniform(0.1, 20, n).cumsum(), random.uniform(20, 999, n), 1500)
        for n in range(2, 50)
    ]
    expected = [cloud_from_the_formulas(s.mz, s.intensity / s.intensity.sum(), 1500) for s in spectra]
    np.testing.assert_allclose(
        spectrail.features(spectra, "pointcloud")[list(NAMES["pointcloud"])], expected, rtol=1e-7
    )


@pytest.mark.parametrize("feature_set", NAMES)
def test_every_feature_is_finite(feature_set):
    spectra = [Spectrum(100 + 10.0 * np.arange(count), np.ones(count)) for count in range(5)]
    table = spectrail.features(spectra, feature_set).drop(columns="id")
    assert np.isfinite(table.to_numpy(float)).all()
    assert not table.iloc[0].any()


def test_quality():
    good = Spectrum(100 + np.arange(10), [100] * 5 + [0.1] * 5)
    table = spectrail.features(
        [good, Spectrum(100 + np.arange(20), np.ones(20)), Spectrum([90, 95], [100, 2])]
    )
    assert table["signal_to_noise"].tolist() == pytest.approx([1000, 1, 50])
    assert table["quality"][:2].tolist() == pytest.approx([0.4 * 5 / 20 + 0.3 + 0.3, 0.4 + 0.3])
    assert table["passes_quality"].tolist() == [True, False, False]
    assert table["H"][0] == pytest.approx(np.log2(5))
