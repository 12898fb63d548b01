"""A structure's pieces explain the peaks of a spectrum, each as well as its bonds are easy to break.

A piece has odds, from its broken bonds and its size. It shares them among its ions, which may have gained or
lost hydrogens, and lost water or carbon monoxide. A peak's share of all the odds is its probability.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.adducts import Adduct
from spectrail.chemistry.formula import ELECTRON, Formula
from spectrail.chemistry.fragmentation.cutting import Pieces
from spectrail.chemistry.fragmentation.skeleton import Skeleton
from spectrail.chemistry.trees.decomposition import (
    ELEMENT_MASSES,
    EXTRA_BONDS,
    NA,
    C,
    F,
    H,
    counts_of,
    decompose,
)
from spectrail.chemistry.trees.fragmentation_graph import KEY_WEIGHTS
from spectrail.engine.jit import inner_kernel, kernel
from spectrail.engine.models.shipped import shipped_arrays

FURTHER_LOSSES = ("", "H2O", "CO", "H4O2")
MAX_SHIFT, SIZE_CLASSES = 5, 8
_LOST = np.array([counts_of(Formula.parse(loss)) for loss in FURTHER_LOSSES])
_HASH_BITS = 13


class Odds(NamedTuple):
    """These are the learned factors of one polarity.

    ``bonds`` is by the class of the kept atom, of the lost atom and of the bond. ``pieces`` is by the number
    of broken bonds and the size. ``ions`` is by that number, the further loss and the shift of hydrogens.
    """

    bonds: np.ndarray
    pieces: np.ndarray
    ions: np.ndarray


class PeakFormulas(NamedTuple):
    """Each row is a piece's formula that would give a peak. The rows are sorted by their ``keys``."""

    keys: np.ndarray
    hydrogens: np.ndarray
    losses: np.ndarray
    peaks: np.ndarray
    fits: np.ndarray  # how well the mass fits, up to 1
    ions: np.ndarray
    has_key: np.ndarray  # a hash table that spares most pieces the search
    peak_count: int


@cache
def shipped_odds(is_negative: bool) -> Odds:
    arrays = shipped_arrays("fragmentation")
    return Odds(*(arrays[field][int(is_negative)].astype(np.float64) for field in Odds._fields))


def peak_formulas(
    mz: np.ndarray, tolerance: np.ndarray, molecule: np.ndarray, adduct: Adduct
) -> PeakFormulas:
    """List the formulas of rising peaks within a molecule's. A metal ion counts as a proton."""
    most, masses = molecule.astype(np.int64), mz + adduct.charge * ELECTRON
    most[H] += 3
    most[NA:] += counts_of(adduct.change)[NA:].clip(0)
    ions, peaks = decompose(masses - tolerance, masses + tolerance, most)
    sane = (ions @ EXTRA_BONDS >= -5) & (ions[:, H] + ions[:, F:].sum(axis=1) >= 0.2 * ions[:, C] - 1)
    ions, peaks = ions[sane], peaks[sane]
    fits = np.exp(-2 * ((ions @ ELEMENT_MASSES - masses[peaks]) / tolerance[peaks]) ** 2)
    pieces = (ions[:, None] + _LOST).reshape(-1, len(most))
    hydrogens = pieces[:, H] + pieces[:, NA:].sum(axis=1)
    pieces[:, H] = pieces[:, NA:] = 0
    rows = np.flatnonzero((pieces <= most).all(axis=1))
    rows = rows[np.argsort(pieces[rows] @ KEY_WEIGHTS, kind="stable")]
    keys, (ion, losses) = pieces[rows] @ KEY_WEIGHTS, np.divmod(rows, len(_LOST))
    return PeakFormulas(
        keys, hydrogens[rows], losses, peaks[ion], fits[ion], ions[ion], _hash_table(keys), len(mz)
    )


@inner_kernel
def _slot(key: int) -> int:
    return ((key * 0x1E3779B97F4A7C15) >> 40) & ((1 << _HASH_BITS) - 1)


@kernel
def _hash_table(keys: np.ndarray) -> np.ndarray:
    table = np.zeros(1 << _HASH_BITS, np.bool_)
    for key in keys:
        table[_slot(key)] = True
    return table


@inner_kernel
def size_class(pieces: Pieces, piece: int) -> int:
    return min(SIZE_CLASSES * pieces.sizes[piece] // pieces.sizes[0], SIZE_CLASSES - 1)


@inner_kernel
def broken_bond(skeleton: Skeleton, pieces: Pieces, side: int, bond: int) -> tuple[int, int, int]:
    """Return the class of the atom that a side keeps, of the one that it loses, and of their bond."""
    lost = int(pieces.members[side, skeleton.bonds[bond, 0]])
    classes = skeleton.atom_classes
    return (
        classes[skeleton.bonds[bond, 1 - lost]],
        classes[skeleton.bonds[bond, lost]],
        skeleton.bond_classes[bond],
    )


@kernel
def piece_odds(skeleton: Skeleton, pieces: Pieces, odds: Odds) -> np.ndarray:
    of_sides, of_pieces = np.ones(len(pieces.members) + 1), np.empty(len(pieces.keys))  # a gap takes the last
    for side in range(len(pieces.members)):
        for bond in pieces.cut_bonds[side // 2]:
            if bond >= 0:
                of_sides[side] *= odds.bonds[broken_bond(skeleton, pieces, side, bond)]
    for piece in range(len(of_pieces)):
        sides = pieces.sides
        of_bonds = of_sides[sides[piece, 0]] * of_sides[sides[piece, 1]] * of_sides[sides[piece, 2]]
        of_pieces[piece] = (
            of_bonds
            * odds.pieces[pieces.broken[piece], size_class(pieces, piece)]
            * (pieces.sizes[piece] > 0)
        )
    return of_pieces


@kernel
def explanations(pieces: Pieces, formulas: PeakFormulas) -> np.ndarray:
    """List each way to explain a peak, as the piece, the row of ``formulas`` and the shift's place."""
    found, count = np.empty((1024, 3), np.int64), 0
    for piece in range(len(pieces.keys)):
        key = pieces.keys[piece]
        if not formulas.has_key[_slot(key)]:
            continue
        row, high = 0, len(formulas.keys)
        while row < high:
            middle = (row + high) // 2
            row, high = (middle + 1, high) if formulas.keys[middle] < key else (row, middle)
        while row < len(formulas.keys) and formulas.keys[row] == key:
            shift = formulas.hydrogens[row] - pieces.hydrogens[piece]
            if abs(shift) <= MAX_SHIFT:
                if count == len(found):
                    found = np.concatenate((found, found))
                found[count, 0], found[count, 1], found[count, 2], count = (
                    piece,
                    row,
                    shift + MAX_SHIFT,
                    count + 1,
                )
            row += 1
    return found[:count]


class Explained(NamedTuple):
    """Each way to explain a peak has a piece, a row of the formulas, a peak and a probability."""

    pieces: np.ndarray
    rows: np.ndarray
    peaks: np.ndarray
    probabilities: np.ndarray
    total_odds: float


def explain(skeleton: Skeleton, pieces: Pieces, formulas: PeakFormulas, odds: Odds) -> Explained:
    of_pieces, (piece, row, shift) = piece_odds(skeleton, pieces, odds), explanations(pieces, formulas).T
    total = of_pieces.sum()
    of_ions = odds.ions[pieces.broken[piece], formulas.losses[row], shift]
    return Explained(
        piece, row, formulas.peaks[row], of_pieces[piece] * of_ions * formulas.fits[row] / total, total
    )


def atoms_of(pieces: Pieces, chosen: np.ndarray) -> np.ndarray:
    """Mark the atoms of each chosen piece."""
    members = np.vstack([pieces.members, np.ones(pieces.members.shape[1], np.bool_)])
    return members[pieces.sides[chosen]].all(axis=1)
