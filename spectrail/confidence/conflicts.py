"""What a query states of its ion is checked against its top hit. A conflict is named in ``flags``."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from spectrail.chemistry.adduct_notation import charge_of_ion, read_notation
from spectrail.chemistry.adducts import atoms_gained
from spectrail.engine.batch import Batch
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.columns.spectrum_table import statements_of
from spectrail.index.matches import QUERY, text_hashes, texts
from spectrail.index.segment import Segment
from spectrail.index.traits import MULTISTAGE, is_multistage

FLAGS = (
    "polarity_conflict",
    "charge_conflict",
    "ms_level_conflict",
    "adduct_conflict",
    "mass_error",
    "by_mass_alone",
)
POLARITY, CHARGE, MS_LEVEL, ADDUCT, MASS_ERROR, BY_MASS_ALONE = (1 << bit for bit in range(len(FLAGS)))
WITHHOLDING = POLARITY | CHARGE | MS_LEVEL
"""These leave a hit with no confidence. ADDUCT and MASS_ERROR lower it."""
MAX_ERROR_PPM = 25
FLAG_TEXTS = np.array(
    [
        "; ".join(flag for bit, flag in enumerate(FLAGS) if bits >> bit & 1) or None
        for bits in range(1 << len(FLAGS))
    ],
    object,
)


def find_conflicts(
    queries: Sequence[Spectrum],
    top_hits: np.ndarray,
    segments: Sequence[Segment],
    references: Batch,
    traits: np.ndarray,
) -> np.ndarray:
    """Return the flags of each top hit as bits, apart from MASS_ERROR. Each pair of ions is compared once."""
    _, firsts, adduct_places = np.unique(
        text_hashes(top_hits, segments, "adduct"), return_index=True, return_inverse=True
    )
    adducts = texts(top_hits[firsts], segments, "adduct")
    listed, stated = statements_of(queries)
    stated = stated[top_hits[:, QUERY]]
    charges = np.rint(references.singly_charged_mz / references.precursor_mz).clip(1, 63).astype(np.int64)
    columns = (stated, adduct_places, references.polarity, charges, traits & MULTISTAGE > 0)
    shape = (len(listed), len(adducts), 3, 64, 2)
    cases, places = np.unique(np.ravel_multi_index(columns, shape), return_inverse=True)
    flags = [
        _conflicts(*listed[query], adducts[adduct] or "", *others)
        for query, adduct, *others in np.transpose(np.unravel_index(cases, shape)).tolist()
    ]
    return np.array(flags, np.uint8)[places]


@lru_cache(maxsize=4096)
def _conflicts(
    polarity: str | None,
    charge: int | None,
    adduct: str,
    ms_level: str,
    other_adduct: str,
    other_polarity: int,
    other_charge: int,
    other_is_multistage: int,
) -> int:
    ours, theirs = read_notation(adduct), read_notation(other_adduct)
    signs = {polarity or ours.polarity, ("positive", theirs.polarity, "negative")[other_polarity]}
    size, other_size = charge_of_ion(charge, adduct), charge_of_ion(other_charge, other_adduct)
    is_size_known = size > 1 or ours.charge != 0  # exporters write a charge of 1 where they do not know it
    # A permanent cation is [M]+ to a library, and [M+H]+ to a feature finder that cannot know better.
    is_cation = (str(ours), str(theirs)) == ("[M+H]+", "[M]+")
    both_stated = ours.terms is not None and theirs.terms is not None and not is_cation
    return (
        POLARITY * (signs == {"positive", "negative"})
        | CHARGE * (is_size_known and size != other_size)
        | MS_LEVEL * (is_multistage(ms_level) != bool(other_is_multistage))
        | ADDUCT
        * (both_stated and (ours.molecules, atoms_gained(ours)) != (theirs.molecules, atoms_gained(theirs)))
    )
