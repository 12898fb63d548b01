"""A multiply charged precursor is reckoned as the singly charged ion of the same molecule.

A neutral loss or a hybrid shift is then a difference of masses, not of m/z. Peptides are also searched
by that mass; other molecules by their m/z, as their charge is seldom stated on both sides.
"""

import numpy as np

from spectrail.engine.batch import NEGATIVE, Batch

PROTON = 1.00727645232
ISOTOPE = 1.00335483507
MAX_PEPTIDE_CHARGE = 100


def singly_charged(precursor_mz: np.ndarray, polarity: np.ndarray, charges: np.ndarray) -> np.ndarray:
    """Move protons until one charge is left. A charge of 0 is unknown, and counts as 1."""
    known = np.maximum(charges, 1)
    return precursor_mz * known - np.where(polarity == NEGATIVE, -PROTON, PROTON) * (known - 1)


def with_charges(raw: Batch, charges: np.ndarray) -> Batch:
    """Turn precursor m/z values into such masses. A charge of 0 is unknown, and leaves the m/z."""
    masses = singly_charged(raw.precursor_mz, raw.polarity, charges)
    return raw.with_precursors(masses)._replace(charge=charges.astype(np.int8))


def without_precursor_peaks(raw: Batch) -> Batch:
    """Drop the precursor ion and its isotopes, which would match every candidate alike."""
    above = raw.mz - np.repeat(raw.precursor_mz, np.diff(raw.offsets))
    return raw._replace(intensity=np.where((above > -0.5) & (above < 1.6), 0.0, raw.intensity))
