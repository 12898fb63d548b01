"""Where a relative differs from a reference: in the pieces whose peaks are shifted, and not in the others."""

from collections.abc import Sequence

import numpy as np

from spectrail.chemistry.adducts import Adduct
from spectrail.chemistry.fragmentation.cutting import cut_into_pieces
from spectrail.chemistry.fragmentation.explanation import atoms_of, explain, peak_formulas, shipped_odds
from spectrail.chemistry.fragmentation.skeleton import skeleton_of
from spectrail.chemistry.molecules import parse_line_notation
from spectrail.chemistry.trees.decomposition import ELEMENTS, H

_TOLERANCE_DA = 0.008
_DOUBT = 0.25  # the chance that a peak's piece misleads
_WITHIN = 0.5  # in log likelihood, of the likeliest atom
_MIN_CONTRAST, _MAX_SHARE = 1.0, 0.5


def changed_atoms(smiles: str, adduct: Adduct, mz: Sequence[float], is_shifted: Sequence[bool]) -> list[int]:
    """Return the atoms of the reference that probably hold the change, from its rising matched peaks.

    The list is empty unless the peaks narrow the place down to half of the molecule.
    """
    molecule = parse_line_notation(smiles)
    if not any(is_shifted) or molecule is None or (skeleton := skeleton_of(molecule)) is None:
        return []
    counts = np.bincount(skeleton.elements, minlength=len(ELEMENTS))
    counts[H] = skeleton.hydrogens.sum()
    pieces, formulas = (
        cut_into_pieces(skeleton),
        peak_formulas(np.array(mz), np.full(len(mz), _TOLERANCE_DA), counts, adduct),
    )
    found, scores = (
        explain(skeleton, pieces, formulas, shipped_odds(adduct.charge < 0)),
        np.zeros(len(skeleton.elements)),
    )
    for peak in np.unique(found.peaks):
        own = found.peaks == peak
        inside = (
            found.probabilities[own]
            @ atoms_of(pieces, found.pieces[own])
            / (found.probabilities[own].sum() + 1e-30)
        )
        scores += np.log(_DOUBT + (1 - 2 * _DOUBT) * (inside if is_shifted[peak] else 1 - inside))
    likely = np.flatnonzero(scores >= scores.max() - _WITHIN)
    return (
        likely.tolist() if np.ptp(scores) >= _MIN_CONTRAST and len(likely) <= _MAX_SHARE * len(scores) else []
    )
