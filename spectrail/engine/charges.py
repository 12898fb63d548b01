"""Multiply charged precursors, as the singly protonated masses that a peptide library is searched by.

With that mass as its precursor, a neutral loss or a hybrid shift is a difference of masses, not of m/z.
"""

import numpy as np

from spectrail.engine.batch import NEGATIVE, Batch

PROTON = 1.00727645232
ISOTOPE = 1.00335483507
MOST_CHARGE = 100


def with_charges(raw: Batch, charges: np.ndarray) -> Batch:
    """From precursors as m/z. Where the charge is 0, for unknown, the precursor stays an m/z."""
    known = np.maximum(charges, 1)
    carriers = np.where(raw.polarity == NEGATIVE, -PROTON, PROTON) * (known - 1)
    return raw._replace(precursor_mz=raw.precursor_mz * known - carriers, charge=charges.astype(np.int8))


def without_precursor_peaks(raw: Batch) -> Batch:
    """What is left of the precursor ion and its isotopes would match every candidate alike."""
    above = raw.mz - np.repeat(raw.precursor_mz, np.diff(raw.offsets))
    return raw._replace(intensity=np.where((above > -0.5) & (above < 1.6), 0.0, raw.intensity))
