import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.support.exact_subtree import exact_score
from spectrail import InputError, Spectrum
from spectrail.chemistry.adducts import parse_adduct
from spectrail.chemistry.formula import Formula
from spectrail.chemistry.trees.colourful_subtree import colourful_subtree
from spectrail.chemistry.trees.decomposition import (
    ELEMENT_MASSES,
    counts_of,
    decompose,
    formula_from,
    molecules_within,
)
from spectrail.chemistry.trees.formula_ranking import ranked_trees
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.formats.structures.sirius_trees import is_sirius_tree, read_tree

WIDTHS = Widths.parse()


def ions(*formulas, **fields):
    """The first is the precursor."""
    precursor, *mz = (Formula.parse(formula).mz(1) for formula in formulas)
    return Spectrum(mz, 100 / np.arange(1, len(mz) + 1), precursor, **fields)


def caffeine(**fields):
    return ions("C8H11N4O2", "C6H8N3O", "C5H8N3", "C4H7N2", "C3H5N2", "C5H5N3O", **fields)


def losses(tree):
    pairs = zip(tree.ions[1:], tree.parents[1:], strict=True)
    return {str(formula_from(ion)): str(formula_from(tree.ions[parent] - ion)) for ion, parent in pairs}


@given(st.lists(st.floats(1, 200), min_size=1, max_size=3), st.floats(0.001, 0.1))
def test_decomposition_finds_every_formula(masses, width):
    most, centres = counts_of(Formula.parse("C7H12N2O3SCl")), np.sort(masses)
    everything = np.array([*product(*(range(count + 1) for count in most))])
    gaps = everything @ ELEMENT_MASSES - centres[:, None]
    expected = {(place, *everything[row]) for place, row in zip(*np.nonzero(abs(gaps) <= width), strict=True)}
    found, ranges = decompose(centres - width, centres + width, most)
    assert {(place, *row) for place, row in zip(ranges, found, strict=True)} == expected


@pytest.mark.parametrize(
    "text", ["C8HF15O2", "C15H11I4NO4", "C15H12Br4O2", "C9H11Cl3NO3PS", "C42H82NO8P", "C6H12O6"]
)
def test_real_molecules_pass_the_filters(text):
    mass = Formula.parse(text).mass
    found = [str(formula_from(row)) for row in molecules_within(mass - 1e-4, mass + 1e-4)]
    assert found.count(text) == 1


def test_the_heuristic_gives_a_colourful_tree_near_the_exact_score():
    random, root, shares = np.random.default_rng(0), counts_of(Formula.parse("C14H18N3O4S")), []
    for _ in range(25):
        parts = random.binomial(root, random.uniform(0.2, 0.9, (9, 1)))
        spectrum = Spectrum(parts @ ELEMENT_MASSES + random.normal(0, 1e-3, 9), random.random(9), 324.1)
        _, colours, weights = Fragments(spectrum, Widths.parse(10e-3, 10e-3)).graph(
            root, parse_adduct("[M]+")
        )
        score, nodes, parents = colourful_subtree(colours, weights)
        assert len({*colours[nodes]}) == len(nodes) and (parents < np.arange(len(nodes))).all()
        assert score == pytest.approx(weights[nodes[parents[1:]], nodes[1:]].sum())
        shares.append(score / exact_score(colours, weights))
    assert max(shares) < 1 + 1e-6 and np.mean(shares) > 0.98


def test_the_formula_and_the_tree_of_caffeine():
    best = ranked_trees(Fragments(caffeine(polarity="positive"), WIDTHS))[0]
    assert (best.formula, best.adduct.name) == ("C8H10N4O2", "[M+H]+")
    assert (
        losses(best).items()
        >= {"C6H8N3O": "C2H3NO", "C5H8N3": "CO", "C4H7N2": "CHN", "C5H5N3O": "CH3"}.items()
    )


@pytest.mark.parametrize(
    ("metadata", "adduct"),
    [
        ({"formula": "C8H10N4O2"}, "[M+H]+"),
        ({"formula": "C8H7N3O2"}, "[M+NH4]+"),
        ({"formula": "[C8H11N4O2]+"}, "[M]+"),
        ({"formula": "C8H12N4O3", "adduct": "M-H2O+H"}, "[M-H2O+H]+"),
    ],
)
def test_a_known_formula_finds_its_adduct(metadata, adduct):
    tree = Fragments(caffeine(metadata=metadata), WIDTHS).known_tree()
    assert (tree.adduct.name, len(tree.ions)) == (adduct, 6)


@pytest.mark.parametrize(
    ("spectrum", "reason"),
    [
        (Spectrum([91.054], [1]), "no precursor"),
        (Spectrum([91.054], [1], 2000), "limit of m/z"),
        (Spectrum([91.054], [1], 200, charge=2), "multiply charged"),
        (Spectrum([200.1], [1], 200.1), "no fragment"),
        (Spectrum([91.0], [1], 200.1), "unit resolution"),
        (caffeine(), "no formula"),
        (caffeine(metadata={"formula": "C6H6"}), "does not fit"),
        (caffeine(metadata={"formula": "C4H5N2O", "adduct": "[2M+H]+"}), "one molecule"),
    ],
)
def test_a_spectrum_without_a_tree_is_told_why(spectrum, reason):
    with pytest.raises(InputError, match=reason):
        Fragments(spectrum, WIDTHS).known_tree()


def test_a_crowded_spectrum_keeps_its_strongest_peaks():
    random = np.random.default_rng(0)
    spectrum = Spectrum(
        random.uniform(50, 1400, 20_000), random.random(20_000), 1450.7, metadata={"adduct": "M+H"}
    )
    assert max(len(tree.ions) for tree in ranked_trees(Fragments(spectrum, WIDTHS))) <= 41


def test_a_sirius_tree(tmp_path):
    document = {
        "annotations": {"precursorIonType": "[M + Na]+"},
        "fragments": [
            {"id": 1, "molecularFormula": "C6H10O5", "ion": "[M + Na]+", "relativeIntensity": 0.5},
            {"id": 0, "molecularFormula": "C6H12O6", "ion": "[M + Na]+", "relativeIntensity": 0.25},
        ],
        "losses": [{"source": 0, "target": 1}],
    }
    (path := tmp_path / "tree.json").write_text(json.dumps(document), "utf-16")
    tree = read_tree(path)
    assert is_sirius_tree(path) and (tree.formula, losses(tree)) == ("C6H12O6", {"C6H10NaO5": "H2O"})
    assert tree.intensity.tolist() == [0.5, 1] and tree.mz[0] == pytest.approx(203.0526, abs=1e-4)
    path.write_text(json.dumps(document | {"losses": []}))
    with pytest.raises(InputError, match=r"tree\.json: .*do not join"):
        read_tree(path)


def test_public_sirius_trees(data):
    trees = [read_tree(path) for path in sorted((data / "formats/sirius_tree").iterdir())]
    assert [(tree.formula, len(tree.ions)) for tree in trees] == [
        ("C18H19NO6", 26),
        ("C20H17NO6", 26),
        ("C28H54N10O5", 10),
    ]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("[M+OAc]-", "[M+OAc]-"),
        ("[M]+.", "[M]+"),
        ("[M+H]+1", "[M+H]+"),
        ("M+Cl", "[M+Cl]-"),
        ("M+2Na-H", "[M+2Na-H]+"),
    ],
)
def test_spellings_of_adducts(text, name):
    assert parse_adduct(text).name == name


@pytest.mark.parametrize("text", ["M+2H", "M-2H", "M+H+Na"])
def test_two_charges_without_a_sign_are_refused(text):
    with pytest.raises(InputError, match="not a singly charged"):
        parse_adduct(text, "positive")
