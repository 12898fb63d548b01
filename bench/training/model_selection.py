"""Choosing the weighting model within the library, on compounds and laboratories that it never saw."""

import numpy as np

from bench.support.common import arguments, compound, load, table
from bench.support.training_set import held_out, laboratory, permitted
from spectrail import Library
from spectrail.learning.examples import Labelled, labelled, library_of, pairs_of, window_pairs
from spectrail.learning.weighting import STEPS, train_weighting

VARIANTS = {
    "the paper's": {"kind": "paper"},
    "per peak, floor 1%": {"kind": "peak", "noise_floor": 0.01},
    "per peak, floor 0.1%, no rarity": {"kind": "peak", "noise_floor": 0.001, "rarity": False},
    "per peak, floor 0.1%": {"kind": "peak", "noise_floor": 0.001},
}


def right_at_rank_1(library: Library, everything: Labelled, queries: np.ndarray, score: str) -> np.ndarray:
    pairs = pairs_of(library.search([everything.spectra[query] for query in queries], score=score, top=1000))
    pairs = pairs[everything.laboratories[pairs[:, 0]] != everything.laboratories[pairs[:, 1]]]
    best = pairs[np.unique(pairs[:, 0], return_index=True)[1]]
    return np.isin(queries, best[everything.compounds[best[:, 0]] == everything.compounds[best[:, 1]], 0])


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--steps", type=int, default=STEPS)
    options = parser.parse_args()
    spectra, training = held_out(load(options.library))
    examples, everything = (labelled(part, [*map(laboratory, part)]) for part in (training, spectra))

    window = window_pairs(everything, 1000, np.random.default_rng(0))
    answerable = np.unique(
        window[everything.compounds[window[:, 0]] == everything.compounds[window[:, 1]], 0]
    )
    seen, known = {*map(compound, training)}, {*map(laboratory, permitted(spectra))}
    queries = np.array([query for query in answerable if compound(spectra[query]) not in seen])
    elsewhere = np.array([laboratory(spectra[query]) not in known for query in queries])

    def row(name: str, library: Library, score: str) -> tuple:
        right = right_at_rank_1(library, everything, queries, score)
        return name, f"{right.mean():.4f}", f"{right[elsewhere].mean():.4f}"

    def rows():
        with library_of(everything) as library:
            yield row("entropy", library, "entropy")
            library.rebuild(noise_floor=0.001)
            yield row("entropy, floor 0.1%", library, "entropy")
        for name, variant in VARIANTS.items():
            with library_of(
                everything, train_weighting(examples, steps=options.steps, seed=0, **variant).model
            ) as library:
                yield row(name, library, "mlp")

    header = (
        f"{len(queries):,} queries of unseen compounds",
        f"the {elsewhere.sum():,} from unseen laboratories",
    )
    table("Right at rank 1, against other laboratories", ("weighting", *header), rows())


if __name__ == "__main__":
    main()
