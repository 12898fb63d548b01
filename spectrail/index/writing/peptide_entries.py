"""A peptide library's segment also holds each row's peptide, charge and decoy.

A decoy is a second set of peaks under its target's row, and no record. So it is removed with its
target, and can be neither a hit nor exported.
"""

from dataclasses import replace
from typing import NamedTuple

from spectrail.chemistry.peptides.decoys import decoy_of
from spectrail.chemistry.peptides.labels import charge_of, peptide_of
from spectrail.engine.batch import is_profile
from spectrail.engine.centroiding import centroided
from spectrail.engine.spectrum import Spectrum

USUAL_CHARGE = 2


class PeptideEntry(NamedTuple):
    """Without a label, the decoy has no peaks and no name."""

    target: Spectrum
    decoy: Spectrum


def entry_of(spectrum: Spectrum) -> PeptideEntry:
    peptide = peptide_of(spectrum)
    target = replace(spectrum, charge=charge_of(spectrum, peptide) or USUAL_CHARGE)
    if is_profile(target):
        mz, intensity = centroided(target.mz, target.intensity)
        target = replace(
            target, mz=mz, intensity=intensity, metadata=target.metadata | {"spectrum_type": None}
        )
    if peptide is None:
        return PeptideEntry(target, replace(target, mz=target.mz[:0], intensity=target.mz[:0], name=None))
    label = str(peptide)
    target = replace(target, name=target.name or label, metadata=target.metadata | {"proforma": label})
    return PeptideEntry(target, decoy_of(target, peptide))
