"""Fit the weights that join the evidence for a structure, on permitted MassBank records.

The fingerprint network has seen these compounds, so its evidence is left out here. Its weight is chosen
with `python -m bench.accuracy.identification --purpose choose`.
"""

import numpy as np
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression

from bench.support.common import arguments, compound, few_of_each, load, scratch_library
from bench.support.structure_cases import cases_of, public_structures, without_library
from bench.support.training_set import without_evaluation_compounds
from bench.training.shipped_models import SHIPPED
from spectrail import IdentifyOptions
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.engine.models.npz import npz_bytes
from spectrail.identification.evidence import EVIDENCE, Peaks, add_library_evidence, add_piece_evidence
from spectrail.identification.joining import log_odds, probability_inputs, ranking_inputs, shares_of
from spectrail.identification.ranking import Identifier


def fit_ranking(lists: list[np.ndarray]) -> np.ndarray:
    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        total, slope = weights @ weights / 20, weights / 10
        for rows in lists:
            shares = shares_of(rows @ weights)
            total, slope = total - np.log(shares[0] + 1e-12), slope + shares @ rows - rows[0]
        return total, slope

    return minimize(loss, np.zeros(lists[0].shape[1]), jac=True).x


def main() -> None:
    options, random = arguments(__doc__).parse_args(), np.random.default_rng(0)
    spectra = without_evaluation_compounds(load(options.library), load(options.queries))
    identifier, trained = Identifier(public_structures(), IdentifyOptions()), {*map(compound, spectra)}
    with scratch_library(spectra, vectors=False, graph=False) as library:
        cases = cases_of(few_of_each(spectra, 2), identifier, library, lambda key: key not in trained, 2)
    measured = []
    for spectrum, _, found, of_library in cases:
        peaks, evidence = Peaks.of(Fragments(spectrum, Widths.parse())), np.zeros(len(found[:40]), EVIDENCE)
        add_piece_evidence(evidence, peaks, found[:40])
        add_library_evidence(evidence, of_library, [structure for structure, _ in found[:40]])
        measured += [(evidence, len(peaks.mz)), (without_library(evidence), len(peaks.mz))]
    weights, inputs, is_right = fit_ranking([ranking_inputs(*pair) for pair in measured]), [], []
    for evidence, peaks in measured:
        size = len(evidence) - 1 if random.random() < 0.7 else random.integers(1, len(evidence))
        for start in (0, 1):  # with the true structure, and without
            scores = log_odds(part := evidence[start : start + size], peaks, weights)
            inputs.append(probability_inputs(part, scores, peaks))
            is_right.append(start == 0 and (scores[0] > scores[1:]).all())
    chance = LogisticRegression(fit_intercept=False, max_iter=1000).fit(inputs, is_right).coef_[0]
    print(f"{len(cases):,} spectra", weights.round(2), chance.round(2))
    (SHIPPED / "structures.npz").write_bytes(npz_bytes({"ranking": weights, "probability": chance}))


if __name__ == "__main__":
    main()
