"""The kernels that cut a molecule and score its pieces are held to slow, obvious twins."""

from itertools import combinations

import networkx
import numpy as np
import pytest
from rdkit import Chem

from spectrail.chemistry.adducts import parse_adduct
from spectrail.chemistry.formula import Formula
from spectrail.chemistry.fragmentation import explanation
from spectrail.chemistry.fragmentation.cutting import MAX_PIECES, cut_into_pieces
from spectrail.chemistry.fragmentation.explanation import Odds, atoms_of, explain, peak_formulas, shipped_odds
from spectrail.chemistry.fragmentation.skeleton import skeleton_of
from spectrail.chemistry.trees.decomposition import counts_of
from spectrail.chemistry.trees.fragmentation_graph import KEY_WEIGHTS
from spectrail.learning.fragmentation import UNEXPLAINED, add_slopes

SMILES = ("CC(C)CC(N)C(=O)O", "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "OC1CC2CCC1C2", "Oc1ccc(cc1)C1CO1", "C")
CAFFEINE_PEAKS = np.array([69.0447, 110.0713, 138.0662, 150.9])


def cut(smiles):
    return (skeleton := skeleton_of(Chem.MolFromSmiles(smiles))), cut_into_pieces(skeleton)


def slow_pieces(skeleton, most):
    """Break every set of up to so many bonds, and collect what falls apart."""
    found = set()
    for count in range(most + 1):
        for broken in combinations(range(len(skeleton.bonds)), count):
            graph = networkx.empty_graph(len(skeleton.elements))
            graph.add_edges_from(np.delete(skeleton.bonds, broken, axis=0).tolist())
            found |= {*map(frozenset, networkx.connected_components(graph))}
    return found


@pytest.mark.parametrize("smiles", SMILES)
def test_every_piece_of_up_to_three_breaks_is_found_with_its_atoms(smiles):
    skeleton, pieces = cut(smiles)
    atoms = atoms_of(pieces, np.arange(len(pieces.keys)))
    found = [frozenset(np.flatnonzero(row).tolist()) for row in atoms]
    is_few = (pieces.broken <= 3) & (pieces.sizes > 0)
    assert {piece for piece, few in zip(found, is_few, strict=True) if few} == slow_pieces(skeleton, 3)
    np.testing.assert_array_equal(pieces.keys, atoms @ KEY_WEIGHTS[skeleton.elements])
    np.testing.assert_array_equal(pieces.hydrogens, atoms @ skeleton.hydrogens)
    at_the_edge = (atoms[:, skeleton.bonds[:, 0]] != atoms[:, skeleton.bonds[:, 1]]).sum(axis=1)
    np.testing.assert_array_equal(pieces.broken, at_the_edge)


def caffeine():
    formulas = peak_formulas(
        CAFFEINE_PEAKS, np.full(4, 0.003), counts_of(Formula.parse("C8H10N4O2")), parse_adduct("[M+H]+")
    )
    return *cut(SMILES[1]), formulas


def test_a_peak_gets_its_share_of_all_the_odds():
    (skeleton, pieces, formulas), odds = caffeine(), shipped_odds(False)
    expected, total = np.zeros(4), 0
    for piece, atoms in enumerate(atoms_of(pieces, np.arange(len(pieces.keys)))):
        own = odds.pieces[pieces.broken[piece], min(8 * atoms.sum() // len(atoms), 7)]
        for (first, second), kind in zip(skeleton.bonds, skeleton.bond_classes, strict=True):
            if atoms[first] != atoms[second]:
                own *= odds.bonds[
                    (*skeleton.atom_classes[[first, second] if atoms[first] else [second, first]], kind)
                ]
        total += own
        for row in np.flatnonzero(formulas.keys == pieces.keys[piece]):
            if abs(shift := formulas.hydrogens[row] - pieces.hydrogens[piece]) <= explanation.MAX_SHIFT:
                share = odds.ions[pieces.broken[piece], formulas.losses[row], shift + explanation.MAX_SHIFT]
                expected[formulas.peaks[row]] += own * share * formulas.fits[row]
    ways = explain(skeleton, pieces, formulas, odds)
    np.testing.assert_allclose(np.bincount(ways.peaks, ways.probabilities, 4), expected / total)
    assert (expected > 0).tolist() == [True, True, True, False]


def test_the_slopes_are_those_of_the_likelihood():
    example, odds, weights = caffeine(), shipped_odds(False), np.array([0.1, 0.2, 0.3, 0.4])
    add_slopes(*example, weights, odds, slopes := Odds(*map(np.zeros_like, odds)))

    def likelihood(changed):
        ways = explain(*example, changed)
        return weights @ np.log(UNEXPLAINED + np.bincount(ways.peaks, ways.probabilities, 4))

    for name, slope in slopes._asdict().items():
        step = 1e-6 * np.random.default_rng(0).normal(size=slope.shape)
        gain = likelihood(odds._replace(**{name: getattr(odds, name) * np.exp(step)})) - likelihood(odds)
        assert gain == pytest.approx((slope * step).sum(), rel=1e-3)


def test_huge_and_symmetric_molecules_meet_a_limit():
    assert skeleton_of(Chem.MolFromSmiles("C" * 121)) is None
    assert len(cut("C" + "C(C)(C)" * 39)[1].keys) == MAX_PIECES
