"""The pieces of a molecule are listed here, as MetFrag and MAGMa do, by breaking up to four bonds.

A cut is a least set of bonds that parts the molecule in two: a chain bond, two bonds of a ring, or three of
fused rings. A piece lies on one side of each of up to three cuts, so its atoms follow by subtraction.
"""

from typing import NamedTuple

import numpy as np

from spectrail.chemistry.fragmentation.skeleton import Skeleton
from spectrail.chemistry.trees.fragmentation_graph import KEY_WEIGHTS
from spectrail.engine.jit import inner_kernel, kernel

MAX_CUTS, MAX_PIECES, MAX_BROKEN = 300, 40_000, 4
_WORD = 63


class Pieces(NamedTuple):
    """Cut ``c`` breaks ``cut_bonds[c]``, and has the sides ``2c`` and ``2c + 1``. A gap is -1.

    ``members`` marks the atoms of each side. A piece has the ``sides`` that it lies on, the key of its heavy
    atoms, its hydrogens, its number of atoms, and its number of ``broken`` bonds. The first is the molecule.
    """

    cut_bonds: np.ndarray
    members: np.ndarray
    sides: np.ndarray
    keys: np.ndarray
    hydrogens: np.ndarray
    sizes: np.ndarray
    broken: np.ndarray


@kernel
def cut_into_pieces(skeleton: Skeleton) -> Pieces:
    """Pieces of fewer cuts come first, so those are the ones kept at the limit of MAX_PIECES."""
    atoms = len(skeleton.elements)
    cycles, below = _cycles_and_branches(skeleton.bonds, atoms)
    cut_bonds = _cuts(cycles)
    count = 2 * len(cut_bonds)
    members, masks, totals = (
        np.zeros((count, atoms), np.bool_),
        np.zeros((count, 4), np.int64),
        np.zeros((count + 1, 4), np.int64),
    )
    for atom in range(atoms):
        _add_atom(totals[count], skeleton, atom)
    for side in range(count):
        for atom in range(atoms):
            inside = side % 2 == 1
            for bond in cut_bonds[side // 2]:
                inside ^= bond >= 0 and below[bond, atom]
            if inside:
                members[side, atom] = True
                masks[side, atom // _WORD] |= 1 << (atom % _WORD)
                _add_atom(totals[side], skeleton, atom)
        for bond in cut_bonds[side // 2]:
            if bond >= 0:
                masks[side, 2 + bond // _WORD] |= 1 << (bond % _WORD)
                totals[side, 3] += 1
    sides, found = np.empty((MAX_PIECES, 3), np.int16), 0
    found = _note(sides, found, -1, -1, -1)
    for side in range(count):
        found = _note(sides, found, side, -1, -1)
    for first in range(count):
        for second in range(first):
            if totals[first, 3] + totals[second, 3] <= MAX_BROKEN and _are_apart(masks, first, second):
                found = _note(sides, found, first, second, -1)
    for pair in range(count + 1, found):  # only chain bonds are broken three at a time
        first, second = sides[pair, 0], sides[pair, 1]
        for third in range(second if totals[first, 3] == 1 else 0):
            if _are_apart(masks, first, third) and _are_apart(masks, second, third):
                found = _note(sides, found, first, second, third)
    sums = np.empty((4, found), np.int64)
    for piece in range(found):
        for column in range(4):
            total = totals[count, column]
            for side in sides[piece]:
                if side >= 0:
                    total += totals[side, column] if column == 3 else -totals[side ^ 1, column]
            sums[column, piece] = total
    return Pieces(cut_bonds, members, sides[:found].copy(), sums[0], sums[1], sums[2], sums[3])


@inner_kernel
def _add_atom(total: np.ndarray, skeleton: Skeleton, atom: int) -> None:
    total[0] += KEY_WEIGHTS[skeleton.elements[atom]]
    total[1] += skeleton.hydrogens[atom]
    total[2] += 1


@inner_kernel
def _note(sides: np.ndarray, found: int, first: int, second: int, third: int) -> int:
    if found == len(sides):
        return found
    sides[found, 0], sides[found, 1], sides[found, 2] = first, second, third
    return found + 1


@inner_kernel
def _are_apart(masks: np.ndarray, first: int, second: int) -> bool:
    """Tell whether what two sides leave out has no atom in common, and their cuts no bond."""
    shared = 0
    for word in range(4):
        shared |= masks[first ^ 1, word] & masks[second ^ 1, word]
    return shared == 0


@kernel
def _cycles_and_branches(bonds: np.ndarray, atoms: int) -> tuple[np.ndarray, np.ndarray]:
    """Grow a spanning tree. Give each bond the cycles that it is in, as bits, and the atoms below it."""
    parent, through, reached = np.full(atoms, -1), np.full(atoms, -1), np.zeros(atoms, np.bool_)
    in_tree, reached[0] = np.zeros(len(bonds), np.bool_), True
    for _ in range(atoms):
        for bond in range(len(bonds)):
            if reached[bonds[bond, 0]] != reached[bonds[bond, 1]]:
                new = int(reached[bonds[bond, 0]])
                atom = bonds[bond, new]
                parent[atom], through[atom], reached[atom], in_tree[bond] = (
                    bonds[bond, 1 - new],
                    bond,
                    True,
                    True,
                )
    below, cycles, bit = np.zeros((len(bonds), atoms), np.bool_), np.zeros(len(bonds), np.int64), 1
    for atom in range(atoms):
        above = atom
        while parent[above] >= 0:
            below[through[above], atom], above = True, parent[above]
    for closing in range(len(bonds)):
        if not in_tree[closing]:
            for bond in range(len(bonds)):
                if bond == closing or below[bond, bonds[closing, 0]] != below[bond, bonds[closing, 1]]:
                    cycles[bond] |= bit
            bit <<= 1
    return cycles, below


@kernel
def _cuts(cycles: np.ndarray) -> np.ndarray:
    """Bonds make a cut if each cycle passes through an even number of them. Small cuts come first."""
    cuts, found = np.empty((MAX_CUTS, 3), np.int16), 0
    for first in range(len(cycles)):
        if not cycles[first]:
            found = _note(cuts, found, first, -1, -1)
    for first in range(len(cycles)):
        for second in range(first if cycles[first] else 0):
            if cycles[first] == cycles[second]:
                found = _note(cuts, found, first, second, -1)
    for first in range(len(cycles)):
        for second in range(first if cycles[first] else 0):
            for third in range(second if cycles[second] and cycles[second] != cycles[first] else 0):
                if cycles[first] ^ cycles[second] == cycles[third]:
                    found = _note(cuts, found, first, second, third)
    return cuts[:found].copy()
