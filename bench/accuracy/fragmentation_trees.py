"""Fragmentation trees: their time, how near the heuristic is to exact, and whether they find the formula."""

from collections import Counter
from contextlib import suppress
from functools import partial

import numpy as np

from bench.support.common import arguments, load, machine, sample, seconds, table, tandem
from bench.support.exact_subtree import exact_score
from bench.support.training_set import high_resolution
from spectrail import InputError
from spectrail.chemistry.trees.colourful_subtree import colourful_subtree
from spectrail.chemistry.trees.formula_ranking import ranked_trees
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.learning.examples import with_precursor_errors

_MAX_NODES_TO_SOLVE = 60


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--count", type=int, default=500, help="queries to sample")
    options, widths = parser.parse_args(), Widths.parse()
    queries = with_precursor_errors(sample(high_resolution(tandem(load(options.queries))), options.count))
    refused, times, shares, outcomes = Counter(), [], [], []
    for query in queries:
        try:
            fragments = Fragments(query, widths)
            known = fragments.known_tree()
        except InputError as error:
            refused[str(error)] += 1
            continue
        _, colours, weights = fragments.graph(known.molecule, known.adduct)
        if (
            len(shares) < 300
            and 4 < len(colours) <= _MAX_NODES_TO_SOLVE
            and (best := exact_score(colours, weights)) > 0
        ):
            shares.append(colourful_subtree(colours, weights)[0] / best)
        trees = []

        def rank(fragments: Fragments = fragments, trees: list = trees) -> None:
            with suppress(InputError):
                trees += ranked_trees(fragments)

        times.append(
            (seconds(partial(lambda query: Fragments(query, widths).known_tree(), query)), seconds(rank))
        )
        right = [(tree.ions[0] == known.ions[0]).all() for tree in trees[:5]]
        outcomes.append((any(right[:1]), any(right), query.precursor_mz))
    print(f"{len(queries):,} queries; without a tree: {dict(refused)}")
    print(f"heuristic / exact, {len(shares)} graphs: mean {np.mean(shares):.4f}, least {min(shares):.3f}")
    rows = zip(
        ("known formula", "ranking formulas"), *1e3 * np.percentile(times, [50, 99], axis=0), strict=True
    )
    table(f"Milliseconds; {machine()}", ("", "median", "99th percentile"), rows)
    first, five, mz = np.array(outcomes).T
    bands = {
        "under 300": mz < 300,
        "300 to 500": (mz >= 300) & (mz < 500),
        "from 500": mz >= 500,
        "all": mz > 0,
    }
    rows = (
        (name, band.sum(), f"{first[band].mean():.1%}", f"{five[band].mean():.1%}")
        for name, band in bands.items()
    )
    table(
        "The right formula, given the adduct, with 3 ppm of noise on the precursor",
        ("precursor m/z", "queries", "rank 1", "top 5"),
        rows,
    )


if __name__ == "__main__":
    main()
