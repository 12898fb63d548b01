"""The formulas that fit a precursor are ranked by how well their trees explain the peaks.

A tree's own score favours formulas with many kinds of atom, which explain any peak by chance. A linear
model weighs it against that. `python -m bench.training.formula_weights` fits the weights.
"""

import json
from collections.abc import Callable, Iterator
from functools import cache
from importlib.resources import files

import numpy as np

from spectrail.chemistry.adducts import Adduct, by_a_proton, parse_adduct, possible_adducts
from spectrail.chemistry.formula import ELECTRON
from spectrail.chemistry.trees.decomposition import (
    BR,
    CL,
    ELEMENT_MASSES,
    C,
    F,
    I,
    N,
    O,
    P,
    S,
    counts_of,
    hydrogens_and_halogens,
    molecules_within,
    plausibility,
)
from spectrail.chemistry.trees.tree import FLAT_BELOW_MZ, Fragments, Tree
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum

MAX_TREES = 300
FormulaSource = Callable[[float, float], np.ndarray]
"""Gives the neutral formulas between two masses."""


def ranked_trees(fragments: Fragments, source: FormulaSource = molecules_within) -> list[Tree]:
    """Return the trees, best first, each scored by the log odds of its formula and adduct."""
    trees, odds, evidence = score_formulas(fragments, source)
    scores = odds + sum(weight * evidence[name] for name, weight in _weights().items())
    return [trees[place]._replace(score=float(scores[place])) for place in np.argsort(-scores, kind="stable")]


def score_formulas(
    fragments: Fragments, source: FormulaSource
) -> tuple[list[Tree], np.ndarray, dict[str, np.ndarray]]:
    """Return the trees of the most plausible formulas, their adducts' log odds, and their evidence."""
    tolerance, spectrum, offers = fragments.widths.precursor, fragments.spectrum, []
    scale = 1e-6 * max(fragments.precursor_mz, FLAT_BELOW_MZ)
    width = tolerance.da + tolerance.ppm * scale
    for stated, adduct, odds in _adduct_hypotheses(spectrum):
        mass = fragments.precursor_mz - adduct.change.mass + adduct.charge * ELECTRON
        found = source(mass - width, mass + width).astype(np.int64)
        found = found[(found + counts_of(adduct.change) >= 0).all(axis=1)]
        errors = abs(found @ ELEMENT_MASSES - mass) / width
        priors = odds + plausibility(found) - 2 * errors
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
    return trees, np.array(all_odds), _evidence(fragments, trees, np.array(molecules), np.array(all_errors))


def _adduct_hypotheses(spectrum: Spectrum) -> Iterator[tuple[Adduct, Adduct, float]]:
    """Give each adduct with the one that leads from a neutral formula to its ion, and its log odds.

    [M]+ is a radical of a molecule, or a permanent ion, whose formula is a molecule's with one proton more.
    """
    for name, odds in possible_adducts(spectrum.metadata.get("adduct"), spectrum.polarity).items():
        adduct = parse_adduct(name)
        yield adduct, adduct, odds
        if not adduct.change:
            yield adduct, by_a_proton(adduct), odds


def _evidence(
    fragments: Fragments, trees: list[Tree], molecules: np.ndarray, errors: np.ndarray
) -> dict[str, np.ndarray]:
    damping = len(fragments.mz) ** -0.5  # the peaks of one spectrum are no independent witnesses
    scores = np.array([tree.score for tree in trees]) * damping
    explained = np.array([len(tree.ions) - 1 for tree in trees]) * damping
    freedom, carbons = np.log1p(molecules[:, N:]).sum(axis=1), np.maximum(molecules[:, C], 1)
    singles = hydrogens_and_halogens(molecules) / carbons
    evidence = {
        "tree_score": scores,
        "explained_peaks": explained,
        "explained_intensity": np.array([tree.intensity[1:].sum() for tree in trees])
        / fragments.intensity.sum(),
        "freedom": freedom,
        "explained_by_freedom": explained * freedom / 4,
        "precursor_error": errors**2,
        "plausibility": plausibility(molecules),
        "few_hydrogens": np.maximum(1 - singles, 0),
        "many_hydrogens": np.maximum(singles - 1.7, 0),
    }
    for name, element in {"N": N, "O": O, "P": P, "S": S, "F": F, "Cl": CL, "Br": BR, "I": I}.items():
        evidence[f"has_{name}"] = (molecules[:, element] > 0).astype(np.float64)
    return evidence


@cache
def _weights() -> dict[str, float]:
    return json.loads((files(__package__) / "formula_weights.json").read_text("utf-8"))["weights"]
