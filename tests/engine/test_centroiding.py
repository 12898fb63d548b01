import numpy as np
import pytest
import pywt

from spectrail import Library, Spectrum
from spectrail.engine.centroiding import centroided, denoised

CENTRES, HEIGHTS = np.array([100.503, 101.207, 103.351]), np.array([1000, 300, 600])
MZ = np.arange(100, 104, 0.002)
SIGNAL = HEIGHTS @ np.exp(-(((MZ - CENTRES[:, None]) / 0.01) ** 2) / 2)
NOISY = np.abs(SIGNAL + np.random.default_rng(0).normal(0, 5, len(MZ)))


def test_denoising_is_a_soft_threshold_of_four_db4_levels():
    coarse, *details = pywt.wavedec(NOISY, "db4", level=4)
    threshold = np.median(np.abs(details[-1])) / 0.6745 * np.sqrt(2 * np.log(len(NOISY)))
    expected = pywt.waverec(
        [coarse, *(pywt.threshold(detail, threshold, "soft") for detail in details)], "db4"
    )
    np.testing.assert_allclose(denoised(NOISY), expected.clip(0), atol=1e-9)


def test_centroids():
    mz, intensity = centroided(MZ, NOISY)
    tallest = np.sort(np.argsort(intensity)[-3:])
    np.testing.assert_allclose(mz[tallest], CENTRES, atol=5e-4)
    np.testing.assert_allclose(intensity[tallest] / intensity.max(), HEIGHTS / 1000, atol=0.03)
    assert centroided(np.arange(9.0), np.ones(9))[0].tolist() == list(range(9))


def test_a_profile_finds_its_centroids_and_is_stored_whole(library):
    profile = Spectrum(MZ, SIGNAL, 200, id="profile", metadata={"spectrum_type": "profile"})
    library.add([profile, Spectrum(CENTRES, HEIGHTS, 200, id="centroids")])
    assert library.search(profile, fragment_tol="0.001Da")["score"] == pytest.approx([1, 1], abs=1e-4)
    assert library["profile"] == profile


def test_centroided_spectra_are_denoised_only_if_asked(tmp_path, library):
    spectrum = Spectrum(50 + np.arange(200.0), NOISY[150:350], 300)
    with Library.create(tmp_path / "denoising", denoise=True) as denoising:
        plain, changed = (
            each.compare(spectrum, spectrum)["query"]["intensity"] for each in (library, denoising)
        )
    assert (
        plain
        == (100 * spectrum.intensity / spectrum.intensity.max())[
            spectrum.intensity >= spectrum.intensity.max() / 100
        ]
        .round(3)
        .tolist()
    )
    assert changed != plain
