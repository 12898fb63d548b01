"""A precursor's isotope pattern is read from an MS1 scan, and compared with those of formulas."""

import re

import numpy as np

from spectrail.chemistry.formula import MASSES
from spectrail.engine.spectrum import Spectrum

PATTERN_KEYS = ("ms1_isotopes", "ms1_isotopic_spectrum")  # as MS-DIAL's peak lists and alignments name it
# The abundances of the isotopes that are one and two Da heavier, relative to the lightest.
_HEAVIER = {
    "C": (0.0108, 0),
    "H": (0.0001, 0),
    "N": (0.0037, 0),
    "O": (0.0004, 0.0021),
    "S": (0.0079, 0.0447),
    "Cl": (0, 0.32),
    "Br": (0, 0.973),
    "K": (0, 0.072),
}
_RATIOS = np.array([_HEAVIER.get(element, (0, 0)) for element in MASSES])
_WINDOWS = ((-0.01, 0.01), (0.993, 1.013), (1.988, 2.017))
_FAINTEST = 0.04  # an isotope peak under this share is often missing from a scan


def attach_isotopes(spectrum: Spectrum, survey: Spectrum) -> None:
    """Copy the peaks near a precursor from its MS1 scan into the metadata, if that scan is near in time."""
    times = spectrum.retention_time, survey.retention_time
    if not spectrum.precursor_mz or (times[0] and times[1] and abs(times[0] - times[1]) > 30):
        return
    near = slice(*np.searchsorted(survey.mz, [spectrum.precursor_mz - 0.1, spectrum.precursor_mz + 2.1]))
    if near.stop > near.start:
        peaks = zip(survey.mz[near], survey.intensity[near], strict=True)
        spectrum.metadata.setdefault(
            PATTERN_KEYS[0], " ".join(f"{mz:.5f}:{height:.6g}" for mz, height in peaks)
        )


def observed_ratios(spectrum: Spectrum) -> np.ndarray | None:
    """Return the heights of M+1 and M+2 relative to the precursor's, or None if M+1 was not seen."""
    text = next((str(spectrum.metadata[key]) for key in PATTERN_KEYS if key in spectrum.metadata), "")
    pairs = re.findall(r"(\d{1,6}\.\d{1,20})[: ](\d{1,20}\.?\d{0,20}(?:[eE]\+?\d{1,2})?)", text[:100_000])
    mz, intensity = np.array(pairs, np.float64).reshape(-1, 2).T
    gaps = mz - (spectrum.precursor_mz or 0)
    heights = np.array([intensity[(gaps >= low) & (gaps <= high)].sum() for low, high in _WINDOWS])
    return heights[1:] / heights[0] if heights[0] > 0 and heights[1] > 0 else None


def expected_ratios(ions: np.ndarray) -> np.ndarray:
    first, second = (ions @ _RATIOS).T
    return np.column_stack([first, second + (first**2 - ions @ _RATIOS[:, 0] ** 2) / 2])


def isotope_fit(ions: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Give each ion formula a log likelihood. Its tails are heavy, as other ions overlap with isotopes."""
    expected = expected_ratios(ions)
    gaps = np.where(observed > 0, expected - observed, (expected - _FAINTEST).clip(0))
    return -2.5 * np.log1p((gaps / (0.012 + 0.1 * observed)) ** 2 / 4).sum(axis=1)
