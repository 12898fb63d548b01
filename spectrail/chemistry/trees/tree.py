"""This computes the fragmentation tree of a spectrum for a given precursor formula."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.adducts import COMMON, Adduct, parse_adduct, possible_adducts
from spectrail.chemistry.formula import ELECTRON, Formula
from spectrail.chemistry.trees.colourful_subtree import colourful_subtree
from spectrail.chemistry.trees.decomposition import (
    counts_of,
    formula_from,
)
from spectrail.chemistry.trees.fragmentation_graph import Peaks, fragmentation_graph
from spectrail.engine.batch import has_unit_resolution, pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.engine.tolerance import Tolerance

MAX_TREE_PEAKS = 40
MAX_TREE_MZ = 1500
_MAX_DA, _MAX_PPM = 0.1, 100
FLAT_BELOW_MZ = 200  # the mass errors of small fragments do not shrink with their mass
_CLEANING = Cleaning(precursor_margin=-0.3, merge_distance=0.005, noise_floor=0.001)


class Tree(NamedTuple):
    """Node 0 is the precursor. ``ions`` holds the atoms of each node, and ``parents`` -1 for the root."""

    adduct: Adduct
    ions: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray
    parents: np.ndarray
    score: float

    @property
    def molecule(self) -> np.ndarray:
        return self.ions[0] - counts_of(self.adduct.change)

    @property
    def formula(self) -> str:
        return str(formula_from(self.molecule))


class Widths(NamedTuple):
    precursor: Tolerance
    fragment: Tolerance

    @classmethod
    def parse(cls, precursor_tol: str | float = "10ppm", fragment_tol: str | float = "15ppm") -> "Widths":
        widths = cls(
            Tolerance.parse(precursor_tol, "precursor_tol"), Tolerance.parse(fragment_tol, "fragment_tol")
        )
        for name, (da, ppm) in zip(cls._fields, widths, strict=True):
            if da > _MAX_DA or ppm > _MAX_PPM or not da + ppm:
                raise InputError(f"{name}_tol must be above 0, and at most {_MAX_DA}Da or {_MAX_PPM}ppm")
        return widths


def peak_weights(mz: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """Strong and heavy fragments say most about a structure. The weights sum to 1."""
    weights = intensity**0.3 * mz**0.5
    return weights / weights.sum()


class Fragments:
    """These are a spectrum's strongest fragments. If it can have no tree, an InputError says why."""

    def __init__(self, spectrum: Spectrum, widths: Widths) -> None:
        if not spectrum.precursor_mz:
            raise InputError("it has no precursor m/z")
        if spectrum.precursor_mz > MAX_TREE_MZ:
            raise InputError(f"its precursor is above the limit of m/z {MAX_TREE_MZ:,}")
        if abs(spectrum.charge or 1) > 1:
            raise InputError("it is multiply charged")
        raw = pack([spectrum])
        _, mz, intensity, *_ = clean(raw, _CLEANING)
        intensity, is_fragment = intensity / intensity.max(initial=1e-300), mz < spectrum.precursor_mz - 0.5
        if not is_fragment.any():
            raise InputError("it has no fragment peak")
        if has_unit_resolution(raw)[0]:
            raise InputError("it has unit resolution, and formulas need accurate masses")
        kept = np.sort(np.argsort(-intensity[is_fragment], kind="stable")[:MAX_TREE_PEAKS])
        self.spectrum, self.widths, self.precursor_mz = spectrum, widths, spectrum.precursor_mz
        self.mz, self.intensity = mz[kept], intensity[kept]
        self._survivor = intensity[~is_fragment].max(initial=0)
        self.tolerance = widths.fragment.da + widths.fragment.ppm * 1e-6 * np.maximum(self.mz, FLAT_BELOW_MZ)

    @property
    def weights(self) -> np.ndarray:
        return peak_weights(self.mz, self.intensity)

    def graph(self, molecule: np.ndarray, adduct: Adduct) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        peaks = Peaks(self.mz + adduct.charge * ELECTRON, self.tolerance, self.intensity)
        return fragmentation_graph(molecule + counts_of(adduct.change), peaks)

    def tree(self, molecule: np.ndarray, adduct: Adduct) -> Tree:
        formulas, colours, weights = self.graph(molecule, adduct)
        score, nodes, parents = colourful_subtree(colours, weights)
        peaks = colours[nodes]  # the root's -1 takes the value appended
        mz, intensity = np.append(self.mz, self.precursor_mz), np.append(self.intensity, self._survivor)
        return Tree(adduct, formulas[nodes], mz[peaks], intensity[peaks], parents, score)

    def known_tree(self, given: str | None = None, allowed: Sequence[str] = ()) -> Tree:
        """Make the tree of this or the record's formula, with the stated adduct or one that fits."""
        metadata, polarity = self.spectrum.metadata, self.spectrum.polarity
        if not (text := given or metadata.get("formula")):
            raise InputError("its record has no formula")
        formula = Formula.parse(str(text).strip("[]+-*").replace(" ", "")[:100])
        usual = [name for side in ([polarity] if polarity else COMMON) for name in COMMON[side]]
        names = [
            *possible_adducts(metadata.get("adduct"), polarity),
            *usual,
            "[M]-" if polarity == "negative" else "[M]+",
        ]
        names = [*possible_adducts(metadata.get("adduct"), polarity, allowed)] if allowed else names
        for most_error in (0.02, 0.6):  # precursors are often rounded
            for adduct in map(parse_adduct, names):
                ion = formula + adduct.change
                if (
                    abs(ion.mz(adduct.charge) - self.precursor_mz) < most_error
                    and min(ion.values(), default=0) > 0
                ):
                    return self.tree(counts_of(formula), adduct)
        raise InputError("its formula does not fit its precursor m/z")
