"""Each kind of evidence for a candidate structure is measured here."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spectrail.chemistry.fragmentation.cutting import cut_into_pieces
from spectrail.chemistry.fragmentation.explanation import (
    PeakFormulas,
    atoms_of,
    explain,
    peak_formulas,
    shipped_odds,
)
from spectrail.chemistry.tanimoto import features_of, pack_fingerprints, tanimoto_of_pairs
from spectrail.chemistry.trees.decomposition import formula_from
from spectrail.chemistry.trees.tree import FLAT_BELOW_MZ, Fragments, Tree, peak_weights
from spectrail.identification.candidates import Structure
from spectrail.identification.library_evidence import LibraryEvidence
from spectrail.index.compounds import compound_of_key

EVIDENCE = np.dtype(
    [
        (name, np.float64)
        for name in (
            "pieces",
            "explained_share",
            "explained_peaks",
            "relatives",
            "closest_relative",
            "fingerprint",
            "is_held",
            "own_score",
        )
    ]
)
"""``pieces`` is the mean log likelihood ratio of the peaks. The last two are of the library's own spectra."""
_CHANCE = 3e-4  # the probability of a peak that no piece explains
_BITS_FOR_ONE = 200  # the bits overlap; chosen on library compounds that the model was not trained on


class Peaks(NamedTuple):
    """These are the rising fragments of a spectrum, or of a tree that came without its spectrum."""

    mz: np.ndarray
    intensity: np.ndarray
    tolerance: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, source: Fragments | Tree) -> "Peaks":
        if isinstance(source, Fragments):
            return cls(source.mz, source.intensity, source.tolerance, source.weights)
        order = 1 + np.argsort(source.mz[1:])
        mz, intensity = source.mz[order], source.intensity[order].clip(1e-9)
        return cls(mz, intensity, 15e-6 * np.maximum(mz, FLAT_BELOW_MZ), peak_weights(mz, intensity))


def add_piece_evidence(evidence: np.ndarray, peaks: Peaks, found: Sequence[tuple[Structure, Tree]]) -> None:
    """A structure beyond the limits of a Skeleton explains nothing."""
    formulas: dict[bytes, PeakFormulas] = {}
    for row, (structure, tree) in zip(evidence, found, strict=True):
        if (skeleton := structure.skeleton) is not None:
            if (key := tree.ions[0].tobytes() + tree.adduct.name.encode()) not in formulas:
                formulas[key] = peak_formulas(peaks.mz, peaks.tolerance, tree.molecule, tree.adduct)
            ways = explain(
                skeleton, cut_into_pieces(skeleton), formulas[key], shipped_odds(tree.adduct.charge < 0)
            )
            ratios = np.bincount(ways.peaks, ways.probabilities, len(peaks.mz)) / _CHANCE
            row["pieces"] = peaks.weights @ np.log1p(ratios)
            row["explained_share"], row["explained_peaks"] = (
                peaks.weights @ (ratios / (0.1 + ratios)),
                (ratios > 0.1).sum(),
            )


def explained_peaks(peaks: Peaks, structure: Structure, tree: Tree) -> list[dict[str, Any]]:
    """Give each peak the formula and the atoms of its likeliest piece, where it has one."""
    rows: list[dict[str, Any]] = [
        {"mz": round(mz, 5), "intensity": round(height, 4), "ion": None, "atoms": []}
        for mz, height in zip(peaks.mz.tolist(), peaks.intensity.tolist(), strict=True)
    ]
    if (skeleton := structure.skeleton) is not None:
        pieces, formulas = (
            cut_into_pieces(skeleton),
            peak_formulas(peaks.mz, peaks.tolerance, tree.molecule, tree.adduct),
        )
        ways = explain(skeleton, pieces, formulas, shipped_odds(tree.adduct.charge < 0))
        for peak in np.flatnonzero(np.bincount(ways.peaks, ways.probabilities) > 0.1 * _CHANCE).tolist():
            best = np.argmax(ways.probabilities * (ways.peaks == peak))
            rows[peak]["ion"] = str(formula_from(formulas.ions[ways.rows[best]]))
            rows[peak]["atoms"] = np.flatnonzero(atoms_of(pieces, ways.pieces[[best]])[0]).tolist()
    return rows


def add_library_evidence(
    evidence: np.ndarray, library: LibraryEvidence, structures: Sequence[Structure]
) -> None:
    """A candidate that the library holds is judged by its own spectra, also as its own relative."""
    compounds = np.array([compound_of_key(structure.inchikey) for structure in structures])
    evidence["is_held"] = [compound in library.own_scores for compound in compounds.tolist()]
    evidence["own_score"] = [library.own_scores.get(compound, 0) for compound in compounds.tolist()]
    if not len(library.compounds):
        return
    fingerprints = pack_fingerprints(
        [*(structure.morgan_features for structure in structures), *map(features_of, library.smiles)]
    )
    candidates, hits = np.divmod(np.arange(len(structures) * len(library.compounds)), len(library.compounds))
    similarity = tanimoto_of_pairs(fingerprints, candidates, len(structures) + hits).reshape(
        len(structures), -1
    )
    as_itself = np.maximum(evidence["own_score"][:, None], library.similarity)
    similarity = np.where(compounds[:, None] == library.compounds, as_itself, similarity)
    counts = ~np.isnan(similarity)
    similarity, votes = np.where(counts, similarity, 0), counts * library.similarity**4
    evidence["relatives"] = (
        (similarity * votes).sum(axis=1) / (votes.sum(axis=1) + 1e-9) * library.similarity.max()
    )
    evidence["closest_relative"] = (similarity * library.similarity**2).max(axis=1)


def fingerprint_scores(logits: np.ndarray, bits: np.ndarray, score: str) -> np.ndarray:
    """Score each row of bits. The likelihood is a logarithm, less a term that all candidates share."""
    if score == "likelihood":
        return bits @ logits / _BITS_FOR_ONE
    predicted = logits > 0
    return (bits & predicted).sum(axis=1) / np.sqrt(np.maximum(bits.sum(axis=1) * predicted.sum(), 1))
