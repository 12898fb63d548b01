"""The inputs of the network that ranks formulas: what each tree explains, and how usual its formulas are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.formula import ELECTRON
from spectrail.chemistry.trees.decomposition import (
    BR,
    CL,
    ELEMENT_MASSES,
    EXTRA_BONDS,
    C,
    F,
    H,
    I,
    N,
    O,
    P,
    S,
    hydrogens_and_halogens,
    plausibility,
)
from spectrail.chemistry.trees.fragmentation_graph import KEY_WEIGHTS
from spectrail.chemistry.trees.tree import Fragments, Tree

VOCABULARY_INPUTS, RELATIVE_INPUTS = 5, 4


class Relatives(NamedTuple):
    """These are the formulas of a query's analogues in a library, and their predicted similarities."""

    molecules: np.ndarray
    similarity: np.ndarray


class Vocabulary(NamedTuple):
    """This counts the training compounds that have each fragment and loss. The last key is above any."""

    keys: np.ndarray
    counts: np.ndarray

    def look_up(self, keys: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self.keys, keys)
        return np.where(self.keys[places] == keys, self.counts[places], 0)


class Nodes(NamedTuple):
    """The fragments of some trees lie end to end. ``keys`` has a row of fragments, and two of losses."""

    owners: np.ndarray
    ions: np.ndarray
    mz: np.ndarray
    weights: np.ndarray
    keys: np.ndarray

    @classmethod
    def of(cls, trees: Sequence[Tree], fragments: Fragments) -> "Nodes":
        sizes = [len(tree.ions) for tree in trees]
        ions, parents, mz = (
            np.concatenate([getattr(tree, name) for tree in trees]) for name in ("ions", "parents", "mz")
        )
        owners, key, rows = (
            np.repeat(np.arange(len(trees)), sizes),
            ions @ KEY_WEIGHTS,
            np.flatnonzero(parents >= 0),
        )
        roots = np.cumsum([0, *sizes])[owners[rows]]
        keys = [
            3 * key[rows],
            3 * (key[roots] - key[rows]) + 1,
            3 * (key[roots + parents[rows]] - key[rows]) + 2,
        ]
        weights = fragments.weights[np.searchsorted(fragments.mz, mz[rows])]
        return cls(owners[rows], ions[rows], mz[rows], weights, np.array(keys))


def tree_evidence(
    fragments: Fragments, trees: Sequence[Tree], nodes: Nodes, molecules: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Describe each tree and its formula. ``errors`` are the precursor's, as shares of the tolerance."""
    count, charges = len(trees), np.array([tree.adduct.charge for tree in trees])

    def total(values: np.ndarray | float) -> np.ndarray:
        return np.bincount(nodes.owners, nodes.weights * values, count)

    damping = len(fragments.mz) ** -0.5  # the peaks of one spectrum are no independent witnesses
    scores, explained = np.array([tree.score for tree in trees]) * damping, total(1.0)
    misses = (
        nodes.ions @ ELEMENT_MASSES - charges[nodes.owners] * ELECTRON - nodes.mz
    ) / fragments.tolerance[np.searchsorted(fragments.mz, nodes.mz)]
    bias, squares = total(misses) / (explained + 0.05), total(misses**2) / (explained + 0.05)
    scatter, peaks = (
        np.sqrt((squares - bias**2).clip(0)),
        np.bincount(nodes.owners, minlength=count) * damping,
    )
    carbons, rings = np.maximum(molecules[:, C], 1), 1 + molecules @ EXTRA_BONDS / 2
    largest = np.zeros_like(molecules)
    np.maximum.at(largest, nodes.owners, nodes.ions)
    radicals = total(nodes.ions @ EXTRA_BONDS % 2 == 0)
    return np.column_stack(
        [
            *(((values - values.max()) / 3).clip(-4) for values in (scores, peaks, 10 * explained)),
            *(explained, radicals, abs(bias), scatter, (scatter - scatter[scores.argmax()]) / damping / 3),
            *(
                errors,
                errors**2,
                plausibility(molecules).clip(-25) / 5,
                np.log1p(molecules[:, N:]).sum(axis=1) / 2,
            ),
            *(
                hydrogens_and_halogens(molecules) / carbons,
                (rings / carbons).clip(0, 1),
                np.log1p(rings.clip(0)),
            ),
            *((molecules[:, element] / carbons).clip(0, 1.5) for element in (N, O, F)),
            *(molecules[:, element] > 0 for element in (N, O, P, S, F, CL)),
            molecules[:, BR] + molecules[:, I] > 0,
            (molecules[:, N:] > 0).sum(axis=1) / 2,
            ((molecules > 0) & (largest == 0))[:, N:].sum(axis=1),
            np.full(count, np.log(len(fragments.mz)) / 2),
        ]
    )


def vocabulary_evidence(nodes: Nodes, counts: np.ndarray, trees: int) -> np.ndarray:
    """Say how usual the fragments and losses of each tree are. ``counts`` has a count for each key."""
    usual = np.log1p(counts) / 3
    values = (*usual, np.maximum(usual[0], usual[1]), counts[:2].max(axis=0) > 0)
    sums = np.column_stack([np.bincount(nodes.owners, nodes.weights * value, trees) for value in values])
    return 3 * (sums - sums.max(axis=0))


def relative_evidence(molecules: np.ndarray, relatives: Relatives | None) -> np.ndarray:
    """Say how near each formula is to those of the analogues, and whether it has their rarer elements."""
    if relatives is None or not len(relatives.similarity):
        return np.zeros((len(molecules), RELATIVE_INPUTS))
    gaps = abs(molecules[:, None] - relatives.molecules) * np.where(
        np.arange(molecules.shape[1]) == H, 0.25, 1
    )
    distance, votes = gaps.sum(axis=2), relatives.similarity**4
    differs = (molecules[:, None] > 0) != (relatives.molecules > 0)
    return np.column_stack(
        [
            (np.exp(-distance / 4) * relatives.similarity).max(axis=1),
            *(
                values @ votes / votes.sum() * relatives.similarity.max()
                for values in (np.log1p(distance), differs[:, :, N:].sum(axis=2), np.log1p(gaps[:, :, N]))
            ),
        ]
    )
