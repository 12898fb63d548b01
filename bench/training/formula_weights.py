"""Fit the weights that rank precursor formulas, on permitted MassBank spectra of 600 compounds."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

import spectrail
from bench.support.common import arguments, compound, load, sample, tandem
from bench.support.training_set import permitted
from spectrail import InputError
from spectrail.chemistry.trees.decomposition import molecules_within
from spectrail.chemistry.trees.formula_ranking import score_formulas
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.learning.examples import with_precursor_errors


def main() -> None:
    spectra = permitted(tandem(load(arguments(__doc__).parse_args().library)))
    choices = []
    for spectrum in with_precursor_errors(
        sample([*{compound(s): s for s in sample(spectra, len(spectra))}.values()], 600)
    ):
        with suppress(InputError):
            fragments = Fragments(spectrum, Widths.parse())
            truth, (trees, _, evidence) = (
                fragments.known_tree().ions[0],
                score_formulas(fragments, molecules_within),
            )
            if right := [place for place, tree in enumerate(trees) if (tree.ions[0] == truth).all()]:
                choices.append((np.column_stack([*evidence.values()]), right[0]))

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        total, slope = weights @ weights / 2, weights.copy()
        for rows, right in choices:
            shares = softmax(rows @ weights)
            total, slope = total - np.log(shares[right] + 1e-300), slope + shares @ rows - rows[right]
        return total, slope

    weights = minimize(loss, np.zeros(len(evidence)), jac=True).x
    fitted = {
        "from": f"{len(choices)} MassBank spectra; learning/shipped/README.md credits their contributors",
        "weights": dict(zip(evidence, weights.round(3).tolist(), strict=True)),
    }
    print(fitted)
    (Path(spectrail.__file__).parent / "chemistry/trees/formula_weights.json").write_text(
        json.dumps(fitted, indent=1) + "\n"
    )


if __name__ == "__main__":
    main()
