"""Clean library spectra are made to look like the scans of a real run, to train confidence on."""

from collections.abc import Sequence

import numpy as np

from spectrail.engine.charges import ISOTOPE
from spectrail.engine.spectrum import Spectrum


def _like(spectrum: Spectrum, mz: np.ndarray, intensity: np.ndarray, precursor_mz: float | None) -> Spectrum:
    return Spectrum(mz, intensity, precursor_mz, id=spectrum.id, polarity=spectrum.polarity)


def _noise_mz(spectrum: Spectrum, count: int, random: np.random.Generator) -> np.ndarray:
    """Draw m/z values under the precursor, with the mass defects of organic ions."""
    nominal = random.integers(40, max(int(spectrum.precursor_mz or 0), 42), count)
    return nominal * 1.0005 + random.normal(0, 0.06, count)


def as_in_a_run(spectrum: Spectrum, others: Sequence[Spectrum], random: np.random.Generator) -> Spectrum:
    """Give a spectrum some of these: a weak signal, a co-isolated ion, noise, and errors of mass."""
    if not spectrum.intensity.any():
        return spectrum
    mz, intensity = spectrum.mz, spectrum.intensity / spectrum.intensity.max()
    if random.random() < 0.6:  # few ions reach the detector, so weak peaks vanish and the rest scatter
        counts = random.poisson(intensity * 10 ** random.uniform(0.5, 2.5))
        if counts.any():
            mz, intensity = mz[counts > 0], counts[counts > 0] / counts.max()
    if random.random() < 0.35 and (other := others[int(random.integers(len(others)))]).intensity.any():
        heights = other.intensity / other.intensity.max() * 10 ** random.uniform(-1.3, 0.2)
        mz, intensity = np.append(mz, other.mz), np.append(intensity, heights)
    if random.random() < 0.5:
        count, level = int(10 ** random.uniform(0.3, 1.7)), 10 ** random.uniform(-2.2, -0.8)
        mz = np.append(mz, _noise_mz(spectrum, count, random))
        intensity = np.append(intensity, level * random.lognormal(0, 0.6, count))
    if random.random() < 0.6:
        size = 10 ** random.uniform(-3.5, -2.3)
        mz = abs(mz + random.normal(0, size) + random.normal(0, size, len(mz)))
    return _like(spectrum, mz, intensity, spectrum.precursor_mz)


def as_a_faint_scan(spectrum: Spectrum, random: np.random.Generator) -> Spectrum:
    """Keep what a few dozen ions would show of a spectrum, among single ions of noise."""
    counts = random.multinomial(
        int(10 ** random.uniform(0.5, 1.7)), spectrum.intensity / spectrum.intensity.sum()
    )
    noise = _noise_mz(spectrum, int(10 ** random.uniform(0, 1.3)), random)
    mz = np.append(spectrum.mz[counts > 0], noise)
    intensity = np.append(counts[counts > 0], np.ones(len(noise)))
    return _like(spectrum, mz, intensity * random.lognormal(0, 0.3, len(mz)), spectrum.precursor_mz)


def as_another_ion(spectrum: Spectrum, others: Sequence[Spectrum], random: np.random.Generator) -> Spectrum:
    """Turn a spectrum into one that no library record answers: an in-source, isotope or background ion."""
    mz, intensity, precursor_mz = spectrum.mz, spectrum.intensity, spectrum.precursor_mz or 0
    kind, fragments = random.random(), np.flatnonzero((mz < precursor_mz - 10) & (mz > 90) & (intensity > 0))
    if kind < 0.3 and len(fragments):
        chosen = random.choice(fragments, p=intensity[fragments] / intensity[fragments].sum())
        return _like(spectrum, mz, intensity, mz[chosen])
    if kind < 0.5:  # a fragment keeps the heavy atom as often as its share of the mass
        heavy = np.minimum(mz / max(precursor_mz, 1), 1)
        heights = np.append(intensity * (1 - heavy), intensity * heavy)
        return _like(spectrum, np.append(mz, mz + ISOTOPE), heights, precursor_mz + ISOTOPE)
    background = (others[int(random.integers(len(others)))].precursor_mz or 0) + random.uniform(-0.01, 0.01)
    return _like(spectrum, mz, intensity, max(background, 0))
