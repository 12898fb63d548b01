"""For a decoy the peptide is shuffled, and each explained peak moves to the same ion of the shuffle."""

import zlib
from dataclasses import replace
from functools import lru_cache

import numpy as np

from spectrail.chemistry.peptides.ions import annotate, ion_mz
from spectrail.chemistry.peptides.peptide import Peptide
from spectrail.engine.spectrum import MAX_MZ, Spectrum

SHORT_ION = 3
"""Ions up to this length stay. Real peptides share them more often than shuffled ones would, so with
them moved, wrong targets beat their decoys and the FDR comes out too low."""
_TRIES = 20
_MIN_SHUFFLE_LENGTH = 3


@lru_cache(maxsize=4096)
def shuffled_order(sequence: str) -> np.ndarray:
    """Every spectrum of one sequence gets one order.

    The last residue stays, as the enzyme put it there. So do K, R and P, which set the strong peaks.
    """
    letters = np.frombuffer(sequence.replace("I", "L").encode(), np.uint8)
    random = np.random.RandomState(zlib.crc32(letters.tobytes()))  # its stream is the same in every NumPy
    free = np.flatnonzero(~np.isin(letters[:-1], list(b"KRP")))
    if len({*letters[free]}) < _MIN_SHUFFLE_LENGTH:
        free = np.arange(len(letters) - 1)
    orders = np.tile(np.arange(len(letters)), (_TRIES, 1))
    orders[:, free] = free[random.random_sample((_TRIES, len(free))).argsort()]
    shared_fragments = (letters[orders].cumsum(axis=1) == letters.cumsum()).sum(axis=1)
    return orders[shared_fragments.argmin()]


def shuffled(peptide: Peptide) -> Peptide:
    """Modifications follow their residues."""
    order = shuffled_order(peptide.sequence).tolist()
    places = {old + 1: new for new, old in enumerate(order, 1)}
    return Peptide(
        "".join(peptide.sequence[old] for old in order),
        tuple(known._replace(place=places.get(known.place, known.place)) for known in peptide.modifications),
    )


def decoy_of(spectrum: Spectrum, peptide: Peptide) -> Spectrum:
    """Make a decoy that keeps the precursor, the intensities, and each peak's mass error."""
    annotation = annotate(spectrum.mz, spectrum.intensity, peptide, spectrum)
    decoy, mz = shuffled(annotation.peptide), spectrum.mz.copy()
    moves = annotation.ions["length"] > SHORT_ION
    ions = annotation.ions[moves]
    mz[annotation.peaks[moves]] += ion_mz(decoy, ions) - ion_mz(annotation.peptide, ions)
    return replace(spectrum, mz=mz.clip(0, MAX_MZ), name=str(shuffled(peptide)), metadata={})
