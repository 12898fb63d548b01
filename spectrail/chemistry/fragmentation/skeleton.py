"""A Skeleton is a molecule's heavy atoms and bonds as flat arrays, with the classes that set their costs."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from spectrail.chemistry.trees.decomposition import ELEMENTS

MAX_ATOMS, MAX_BONDS, MAX_RINGS = 120, 126, 62
ATOM_CLASSES = {  # a later pattern overrides an earlier one
    "halogen or metal": "*",
    "saturated carbon": "[#6]",
    "unsaturated carbon": "[#6;!X4]",
    "aromatic carbon": "c",
    "carbonyl carbon": "[#6]=[O,S]",
    "acetal carbon": "[CX4]([O,N,n])[O,N,n]",
    "nitrogen": "[#7]",
    "aromatic nitrogen": "n",
    "oxygen": "[#8]",
    "hydroxyl": "[OX2H]",
    "sulfur": "[#16]",
    "phosphorus": "[#15]",
}
BOND_CLASSES = {"single": "*~*", "single in a ring": "*@*", "multiple": "*=,#*", "aromatic": "*:*"}


class Skeleton(NamedTuple):
    """``elements`` are places in ELEMENTS, and ``bonds`` has a row of two atoms for each bond."""

    elements: np.ndarray
    hydrogens: np.ndarray
    atom_classes: np.ndarray
    bonds: np.ndarray
    bond_classes: np.ndarray


@cache
def _patterns() -> tuple[list[Any], list[Any]]:
    from rdkit import Chem

    atoms = [Chem.MolFromSmarts(f"[$({text})]") for text in [*ATOM_CLASSES.values()][1:]]
    return atoms, [Chem.MolFromSmarts(text) for text in BOND_CLASSES.values()]


def skeleton_of(molecule: Any) -> Skeleton | None:
    """Return None for a molecule beyond the limits, in several parts, or with an uncommon element."""
    from rdkit import Chem

    count, bonds = molecule.GetNumAtoms(), molecule.GetNumBonds()
    if (
        count > MAX_ATOMS
        or bonds > min(MAX_BONDS, count - 1 + MAX_RINGS)
        or len(Chem.GetMolFrags(molecule)) != 1
    ):
        return None
    atoms = [*map(molecule.GetAtomWithIdx, range(count))]
    symbols = [atom.GetSymbol() for atom in atoms]
    if not {*symbols} <= {*ELEMENTS} - {"H"}:
        return None
    atom_classes = np.zeros(count, np.int64)
    bond_classes: dict[tuple[int, ...], int] = {}
    for number, pattern in enumerate(_patterns()[0], 1):
        atom_classes[[atom for (atom,) in molecule.GetSubstructMatches(pattern)]] = number
    for number, pattern in enumerate(_patterns()[1]):
        bond_classes |= dict.fromkeys(
            (tuple(sorted(ends)) for ends in molecule.GetSubstructMatches(pattern)), number
        )
    return Skeleton(
        np.array([*map(ELEMENTS.index, symbols)]),
        np.array([atom.GetTotalNumHs() for atom in atoms]),
        atom_classes,
        np.array([*bond_classes], np.int64).reshape(-1, 2),
        np.array([*bond_classes.values()], np.int64),
    )
