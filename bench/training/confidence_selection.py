"""Choosing how confidence is trained, within the library, on compounds that it never saw."""

from itertools import product

import numpy as np

from bench.support.common import arguments, compound, load, table
from bench.support.training_set import held_out, laboratory
from spectrail.confidence.posteriors import (
    ABSENT,
    RIGHT,
    outcome_probabilities,
    posterior_q_values,
    posteriors,
)
from spectrail.learning.calibration import ERRORS_PPM, TrainingSet, train_confidence, training_set
from spectrail.learning.examples import labelled, library_of
from spectrail.learning.networks import export

TESTED_PPM = (0, 3, 8)


def half_answerable(tried: TrainingSet, unseen: np.ndarray) -> TrainingSet:
    """Of unseen compounds that another laboratory has too, every other one is taken as removed."""
    known = np.intersect1d(unseen, tried.compounds[tried.outcomes != ABSENT])
    chosen = np.isin(tried.compounds, known) & ((tried.outcomes == ABSENT) == (tried.compounds % 2 == 0))
    return TrainingSet(*(column[chosen] for column in tried))


def summarize(outcomes: np.ndarray, right: np.ndarray) -> str:
    confidence = posteriors(outcomes)
    q_value = posterior_q_values(confidence)
    kept, loss = q_value <= 0.05, -np.log(np.where(right, confidence, 1 - confidence).clip(1e-6)).mean()
    return f"{loss:.3f}; {1 - right[kept].mean():.1%}; {right[kept].sum() / right.sum():.0%}"


def main() -> None:
    spectra, training = held_out(load(arguments(__doc__).parse_args().library))
    examples, everything = (labelled(part, [*map(laboratory, part)]) for part in (training, spectra))
    unseen = everything.compounds[~np.isin([*map(compound, spectra)], [*{*map(compound, training)}])]
    with library_of(everything) as library:
        tests = [
            half_answerable(training_set(everything, library, "entropy", 1, [ppm], [1]), unseen)
            for ppm in TESTED_PPM
        ]
    rows = []
    with library_of(examples) as library:
        for errors, penalty in product(([0], ERRORS_PPM), (0.002, 0.005, 0.01, 0.02)):
            network = export(
                train_confidence(training_set(examples, library, "entropy", 0, errors), 0, penalty)
            )
            cells = [
                summarize(outcome_probabilities(network, test.inputs), test.outcomes == RIGHT)
                for test in tests
            ]
            rows.append(("yes" if any(errors) else "no", penalty, *cells))
    table(
        f"{len(tests[0].outcomes):,} queries. Log loss; wrong at --fdr 0.05; of the right answers, kept",
        ("trained with errors", "penalty", *(f"{ppm} ppm" for ppm in TESTED_PPM)),
        rows,
    )


if __name__ == "__main__":
    main()
