"""This finds the peaks that a peptide's backbone fragments explain, with pyteomics' residue masses."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.formula import Formula
from spectrail.chemistry.peptides.labels import charge_of, fitted
from spectrail.chemistry.peptides.peptide import WATER, Peptide
from spectrail.engine.charges import ISOTOPE, PROTON
from spectrail.engine.spectrum import Spectrum

_AMMONIA, _CARBON_MONOXIDE = Formula.parse("NH3").mass, Formula.parse("CO").mass
# Where two ions fit one peak, the earlier kind has it.
_VARIANTS = {"": 0.0, "-H2O": -WATER, "-NH3": -_AMMONIA, "+i": ISOTOPE, "-CO": -_CARBON_MONOXIDE}
ION = np.dtype([("series", "U1"), ("length", "i2"), ("charge", "i2"), ("variant", "U4"), ("shift", "f8")])
_NARROW, _WIDE = 0.02, 0.5


class Annotation(NamedTuple):
    """``peaks`` numbers the explained peaks, and ``ions`` holds the ION of each."""

    peptide: Peptide
    peaks: np.ndarray
    ions: np.ndarray

    def labels(self, count: int) -> list[str | None]:
        """Give each of the spectrum's peaks a text in mzPAF, such as y7, b3-H2O or y9^2."""
        labels: list[str | None] = [None] * count
        for peak, (series, length, charge, variant, _) in zip(self.peaks, self.ions.tolist(), strict=True):
            name = f"a{length}" if variant == "-CO" else f"{series}{length}{variant}"
            labels[peak] = name + (f"^{charge}" if charge > 1 else "")
        return labels

    @property
    def residues(self) -> list[str]:
        """Return the residue that each ion ends in, at the broken bond."""
        sequence = self.peptide.sequence
        return [sequence[ion["length"] - 1 if ion["series"] == "b" else -ion["length"]] for ion in self.ions]


@lru_cache(maxsize=512)
def possible_ions(residues: int, charge: int) -> np.ndarray:
    return np.array(
        [
            (series, length, fragment_charge, variant, shift + WATER * (series == "y"))
            for variant, shift in _VARIANTS.items()
            for fragment_charge in range(1, min(max(charge, 1), 4) + 1)
            for series in ("b" if variant == "-CO" else "yb")
            # b1 does not form, a1 is an immonium ion of any residue, and a short ion holds one charge.
            for length in range(max(2 * fragment_charge - 1, 1 + (series == "b")), residues)
        ],
        ION,
    )


def ion_mz(peptide: Peptide, ions: np.ndarray) -> np.ndarray:
    masses = peptide.residue_masses
    sums = np.where(
        ions["series"] == "b", masses.cumsum()[ions["length"] - 1], masses[::-1].cumsum()[ions["length"] - 1]
    )
    return (sums + ions["shift"]) / ions["charge"] + PROTON


def annotate(mz: np.ndarray, intensity: np.ndarray, peptide: Peptide, spectrum: Spectrum) -> Annotation:
    """Annotate the given peaks of a spectrum within 0.02 Da, or 0.5 Da if that explains twice as much."""
    peptide = fitted(peptide, spectrum)
    ions = possible_ions(len(peptide.sequence), charge_of(spectrum, peptide))
    expected = ion_mz(peptide, ions)

    def within(tolerance: float) -> np.ndarray:
        """Return the first ion that fits each peak, or len(ions) where none does."""
        first, stop = np.searchsorted(mz, expected - tolerance), np.searchsorted(mz, expected + tolerance)
        counts = stop - first
        peaks = np.repeat(stop - counts.cumsum(), counts) + np.arange(counts.sum())
        chosen = np.full(len(mz), len(ions))
        np.minimum.at(chosen, peaks, np.repeat(np.arange(len(ions)), counts))
        return chosen

    narrow, wide = within(_NARROW), within(_WIDE)
    plain = np.count_nonzero(ions["variant"] == "")
    chosen = wide if intensity[wide < plain].sum() > 2 * intensity[narrow < plain].sum() else narrow
    peaks = np.flatnonzero(chosen < len(ions))
    return Annotation(peptide, peaks, ions[chosen[peaks]])
