"""Fragmentation trees: their time, how near the heuristic is to exact, and whether they find the formula."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

import spectrail
from bench.support.common import DATA, arguments, load, machine, opened, sample, seconds, table, tandem
from bench.support.exact_subtree import exact_score
from bench.support.training_set import high_resolution
from spectrail import InputError, Library
from spectrail.chemistry.trees.colourful_subtree import colourful_subtree
from spectrail.chemistry.trees.decomposition import molecules_within
from spectrail.chemistry.trees.formula_ranking import plausible_trees, rank_formulas, ranked_trees
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.identification.library_evidence import library_evidence
from spectrail.index.compounds import compound_of
from spectrail.learning.examples import with_precursor_errors
from spectrail.library import reader_of

_MAX_NODES_TO_SOLVE = 60


def with_and_without_isotopes(library: Library) -> Iterator[tuple]:
    runs = {
        "standard mix": [DATA / "studies/standard-mix/features.txt.gz"],
        "plasma": sorted((DATA / "runs").glob("mzmine*")),
    }
    for name, files in runs.items():
        spectra = [
            s for file in files for s in spectrail.read(file, report=spectrail.ReadReport(), isotopes=True)
        ]
        hits, outcomes = library.search(spectra, top=1, level="formula", fdr=0.05), []
        for query, formula, adduct in zip(hits.query_index, hits["formula"], hits["adduct"], strict=True):
            given = replace(spectra[query], metadata=spectra[query].metadata | {"adduct": adduct})
            with suppress(InputError):
                truth = Fragments(given, Widths.parse()).known_tree(formula).ions[0]
                both = (replace(given, metadata={"adduct": adduct}), given)
                outcomes.append(
                    [(ranked_trees(Fragments(s, Widths.parse()))[0].ions[0] == truth).all() for s in both]
                )
        yield name, len(outcomes), *(f"{share:.1%}" for share in np.mean(outcomes, axis=0))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--count", type=int, default=500, help="queries to sample")
    options, widths = parser.parse_args(), Widths.parse()
    queries = with_precursor_errors(sample(high_resolution(tandem(load(options.queries))), options.count))
    refused, times, shares, outcomes = Counter(), [], [], []
    with opened(options.library) as library:
        own = np.array([compound_of(query, "") for query in queries])
        of_library = list(library_evidence(reader_of(library).snapshot(), queries, own))
        isotope_rows = list(with_and_without_isotopes(library))
    for query, evidence in zip(queries, of_library, strict=True):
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
        helped = (
            rank_formulas(fragments, plausible_trees(fragments, molecules_within), evidence.relatives())
            if trees
            else []
        )
        outcomes.append(
            (
                any(right[:1]),
                any(right),
                any((tree.ions[0] == known.ions[0]).all() for tree in helped[:1]),
                query.precursor_mz,
            )
        )
    print(f"{len(queries):,} queries; without a tree: {dict(refused)}")
    print(f"heuristic / exact, {len(shares)} graphs: mean {np.mean(shares):.4f}, least {min(shares):.3f}")
    rows = zip(
        ("known formula", "ranking formulas"), *1e3 * np.percentile(times, [50, 99], axis=0), strict=True
    )
    table(f"Milliseconds; {machine()}", ("", "median", "99th percentile"), rows)
    first, five, with_library, mz = np.array(outcomes).T
    bands = {
        "under 300": mz < 300,
        "300 to 500": (mz >= 300) & (mz < 500),
        "from 500": mz >= 500,
        "all": mz > 0,
    }
    rows = (
        (
            name,
            band.sum(),
            f"{first[band].mean():.1%}",
            f"{five[band].mean():.1%}",
            f"{with_library[band].mean():.1%}",
        )
        for name, band in bands.items()
    )
    table(
        "The right formula, given the adduct, with 3 ppm of noise on the precursor",
        ("precursor m/z", "queries", "rank 1", "top 5", "rank 1 with the analogues"),
        rows,
    )
    table(
        "Real MS1 data; the formula of a sure library hit counts as right",
        ("run", "queries", "without isotopes", "with"),
        isotope_rows,
    )


if __name__ == "__main__":
    main()
