"""Features are the ions of a study, each with one spectrum and an abundance in each sample."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spectrail.engine.batch import Batch, pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.spectrum import MAX_INTENSITY, MAX_MZ, PEAK_ANNOTATIONS, Spectrum
from spectrail.formats.feature_tables.columns import amount

WITHOUT_MS1 = "the precursor intensity of the strongest scan, or else its summed fragments"
_CONSENSUS = Cleaning(precursor_margin=None, merge_distance=0.012, noise_floor=0.001)


@dataclass
class Features:
    """Times are in seconds. A feature without MS2 has None for a spectrum, and 0 ``scans``."""

    ids: list[str]
    mz: np.ndarray
    seconds: np.ndarray
    scans: np.ndarray
    spectra: list[Spectrum | None]
    samples: list[str]
    abundances: np.ndarray
    blanks: list[str]
    abundance_is: str
    files: list[str]  # of each sample, where that is known


def unique_keys(ids: Sequence[str]) -> list[str]:
    """Give a repeated id a suffix, as in 17~2, for where each feature needs a key of its own."""
    taken, seen, keys = set(ids), Counter[str](), []
    for id in ids:
        key = id
        seen[id] += 1
        while seen[id] > 1 and (key := f"{id}~{seen[id]}") in taken:
            seen[id] += 1
        keys.append(key)
    return keys


def height_of(scan: Spectrum) -> float:
    return amount(str(scan.metadata.get("precursor_intensity", ""))) or float(scan.intensity.sum())


def consensus(scans: Batch, groups: np.ndarray) -> Batch:
    """Add up the peaks of the scans of each group, so that a strong scan counts for more than a weak one.

    The groups are numbered from 0. Each takes its precursor and its polarity from its first scan.
    """
    firsts, owners = np.unique(groups, return_index=True)[1], np.repeat(groups, np.diff(scans.offsets))
    order = np.argsort(owners * (2 * MAX_MZ) + scans.mz, kind="stable")
    offsets = np.searchsorted(owners[order], np.arange(len(firsts) + 1))
    summed = Batch(
        offsets, scans.mz[order], scans.intensity[order], *(column[firsts] for column in scans[3:])
    )
    merged = clean(summed, _CONSENSUS)
    totals = np.bincount(owners, scans.intensity, len(firsts))
    return merged._replace(
        mz=merged.mz.copy(), intensity=merged.intensity * np.repeat(totals, np.diff(merged.offsets))
    )


def merged_spectrum(spectra: Sequence[Spectrum]) -> Spectrum:
    if len(spectra) == 1:
        return spectra[0]
    peaks = consensus(pack(spectra), np.zeros(len(spectra), np.int64))
    metadata = {
        key: value
        for key, value in spectra[0].metadata.items()
        if key not in (PEAK_ANNOTATIONS, "spectrum_type")
    }
    return replace(
        spectra[0], mz=peaks.mz, intensity=peaks.intensity.clip(max=MAX_INTENSITY), metadata=metadata
    )
