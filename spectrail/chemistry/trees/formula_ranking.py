"""The formulas that fit a precursor are ranked by how well their trees explain the peaks.

A tree's own score favours formulas with many kinds of atom, which explain any peak by chance. A small
network weighs it against that, and against how usual its fragments are. An isotope pattern adds its own
likelihood. `python -m bench.training.formula_model` trains the network.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.adducts import Adduct, by_a_proton, parse_adduct, possible_adducts
from spectrail.chemistry.formula import ELECTRON
from spectrail.chemistry.isotopes import isotope_fit, observed_ratios
from spectrail.chemistry.trees.decomposition import (
    ELEMENT_MASSES,
    counts_of,
    molecules_within,
    plausibility,
)
from spectrail.chemistry.trees.formula_evidence import (
    Nodes,
    Relatives,
    Vocabulary,
    relative_evidence,
    tree_evidence,
    vocabulary_evidence,
)
from spectrail.chemistry.trees.tree import FLAT_BELOW_MZ, Fragments, Tree
from spectrail.engine.errors import InputError
from spectrail.engine.models.dense import Dense, forward
from spectrail.engine.models.shipped import shipped_arrays
from spectrail.engine.spectrum import Spectrum

MAX_TREES = 300
FormulaSource = Callable[[float, float], np.ndarray]
"""Gives the neutral formulas between two masses."""


def ranked_trees(
    fragments: Fragments,
    source: FormulaSource = molecules_within,
    relatives: Relatives | None = None,
    adducts: Sequence[str] = (),
) -> list[Tree]:
    """Return the trees, best first, each scored by the log odds of its formula and adduct."""
    return rank_formulas(fragments, plausible_trees(fragments, source, adducts), relatives)


class Offers(NamedTuple):
    """Each tree has the log odds of its adduct, its neutral formula, and the error of its precursor."""

    trees: list[Tree]
    odds: np.ndarray
    molecules: np.ndarray
    errors: np.ndarray


def rank_formulas(fragments: Fragments, offers: Offers, relatives: Relatives | None) -> list[Tree]:
    trees, odds, molecules, errors = offers
    (network, vocabulary), nodes = _shipped_model(), Nodes.of(trees, fragments)
    inputs = [
        tree_evidence(fragments, trees, nodes, molecules, errors),
        vocabulary_evidence(nodes, vocabulary.look_up(nodes.keys), len(trees)),
        relative_evidence(molecules, relatives),
    ]
    scores = odds + forward(network, np.hstack(inputs).astype(np.float32))[:, 0]
    if (ratios := observed_ratios(fragments.spectrum)) is not None:
        scores += isotope_fit(np.array([tree.ions[0] for tree in trees]), ratios)
    return [trees[place]._replace(score=float(scores[place])) for place in np.argsort(-scores, kind="stable")]


def plausible_trees(fragments: Fragments, source: FormulaSource, allowed: Sequence[str] = ()) -> Offers:
    """Grow the trees of the most plausible formulas. ``allowed`` restricts the adducts, if it names any."""
    tolerance, spectrum, offers = fragments.widths.precursor, fragments.spectrum, []
    ratios = observed_ratios(spectrum)
    scale = 1e-6 * max(fragments.precursor_mz, FLAT_BELOW_MZ)
    width = tolerance.da + tolerance.ppm * scale
    for stated, adduct, odds in _adduct_hypotheses(spectrum, allowed):
        mass = fragments.precursor_mz - adduct.change.mass + adduct.charge * ELECTRON
        found = source(mass - width, mass + width).astype(np.int64)
        found = found[(found + counts_of(adduct.change) >= 0).all(axis=1)]
        errors = abs(found @ ELEMENT_MASSES - mass) / width
        priors = odds + plausibility(found) - 2 * errors
        if ratios is not None:
            priors += isotope_fit(found + counts_of(adduct.change), ratios)
        offers += [
            (priors[row], found[row], adduct, stated, odds, errors[row])
            for row in np.argsort(-priors)[:MAX_TREES]
        ]
    if not offers:
        raise InputError(f"no candidate formula is within {tolerance} of its precursor")
    _, molecules, adducts, all_stated, all_odds, all_errors = zip(
        *sorted(offers, key=lambda offer: -offer[0])[:MAX_TREES], strict=True
    )
    grown = map(fragments.tree, molecules, adducts)
    trees = [tree._replace(adduct=stated) for tree, stated in zip(grown, all_stated, strict=True)]
    return Offers(trees, np.array(all_odds), np.array(molecules), np.array(all_errors))


def _adduct_hypotheses(spectrum: Spectrum, allowed: Sequence[str]) -> Iterator[tuple[Adduct, Adduct, float]]:
    """Give each adduct with the one that leads from a neutral formula to its ion, and its log odds.

    [M]+ is a radical of a molecule, or a permanent ion, whose formula is a molecule's with one proton more.
    """
    for name, odds in possible_adducts(spectrum.metadata.get("adduct"), spectrum.polarity, allowed).items():
        adduct = parse_adduct(name)
        yield adduct, adduct, odds
        if not adduct.change:
            yield adduct, by_a_proton(adduct), odds


@cache
def _shipped_model() -> tuple[Dense, Vocabulary]:
    arrays = shipped_arrays("formulas")
    return Dense.of(arrays, "ranking"), Vocabulary(arrays["keys"], arrays["counts"])
