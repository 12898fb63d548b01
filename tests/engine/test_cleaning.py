import ms_entropy
import numpy as np
import pytest

from spectrail import InputError, Settings, Spectrum
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.similarity.weighting import weigh
from tests import reference


def dense_spectra(count=150):
    random = np.random.default_rng(1)
    sizes = random.integers(0, 60, count)
    return [Spectrum(random.uniform(97, 100, size), random.lognormal(0, 2, size), 101) for size in sizes]


@pytest.mark.parametrize("cleaning", [Cleaning(), Cleaning(None, 0.3, 0), Cleaning(3, 0.001, 0.2)])
def test_cleaning_equals_its_twin(cleaning):
    spectra = dense_spectra()
    cleaned = clean(pack(spectra), cleaning)
    for row, spectrum in enumerate(spectra):
        one = cleaned.take([row])
        np.testing.assert_allclose([one.mz, one.intensity], reference.clean(spectrum, cleaning), rtol=1e-12)


def test_cleaning_equals_ms_entropy():
    for spectrum in dense_spectra():
        ours = clean(pack([spectrum]), Cleaning())
        theirs = ms_entropy.clean_spectrum(np.column_stack([spectrum.mz, spectrum.intensity]), max_mz=99.4)
        np.testing.assert_allclose(np.column_stack([ours.mz, ours.intensity]), theirs, rtol=1e-5)


def test_the_steps_by_hand():
    spectrum = Spectrum([50, 60, 100, 100.04, 198.5], [0.9, 1, 75, 25, 500], 200)
    cleaned = clean(pack([spectrum]), Cleaning())
    assert cleaned.mz == pytest.approx([60, 100.01])
    assert cleaned.intensity == pytest.approx([1 / 101, 100 / 101])


@pytest.mark.parametrize("score", ["entropy", "unweighted", "cosine"])
def test_weights_equal_their_twin(score):
    random = np.random.default_rng(2)
    for size in (1, 2, 10, 80):
        cleaned = clean(pack([Spectrum(np.arange(size) + 50, random.uniform(0.1, 1, size))]), Cleaning())
        np.testing.assert_allclose(
            weigh(cleaned, score), reference.weigh(cleaned.intensity, score), rtol=1e-6
        )


@pytest.mark.parametrize(
    "settings", [{"merge_distance": 0}, {"noise_floor": 2}, {"precursor_margin": np.nan}]
)
def test_bad_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Settings(**settings)
