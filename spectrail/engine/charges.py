"""A multiply charged precursor is searched by its singly protonated mass.

With that mass as its precursor, a neutral loss or a hybrid shift is a difference of masses, not of m/z.
"""

import numpy as np

from spectrail.engine.batch import NEGATIVE, Batch

PROTON = 1.00727645232
ISOTOPE = 1.00335483507
MAX_PEPTIDE_CHARGE = 100


def with_charges(raw: Batch, charges: np.ndarray) -> Batch:
    """Turn precursor m/z values into such masses. A charge of 0 is unknown, and leaves the m/z."""
    known = np.maximum(charges, 1)
    carriers = np.where(raw.polarity == NEGATIVE, -PROTON, PROTON) * (known - 1)
    return raw._replace(precursor_mz=raw.precursor_mz * known - carriers, charge=charges.astype(np.int8))


def without_precursor_peaks(raw: Batch) -> Batch:
    """Drop the precursor ion and its isotopes, which would match every candidate alike."""
    above = raw.mz - np.repeat(raw.precursor_mz, np.diff(raw.offsets))
    return raw._replace(intensity=np.where((above > -0.5) & (above < 1.6), 0.0, raw.intensity))
