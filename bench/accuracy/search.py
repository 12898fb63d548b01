"""Rank-1 accuracy of every score."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bench.support.common import (
    answerable,
    arguments,
    compound,
    load,
    scratch_library,
    table,
    tandem,
    with_peaks,
)
from bench.support.training_set import permitted
from spectrail import Library, Spectrum
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean


def top_compounds(library: Library, queries: Sequence[Spectrum], score: str) -> np.ndarray:
    hits, best = library.search(queries, score=score, top=1), np.full(len(queries), "", object)
    best[hits.query_index] = [(key or "")[:14] for key in hits["inchikey"]]
    return best


def top_by_pearson(
    library: Library, queries: Sequence[Spectrum], references: Sequence[Spectrum]
) -> np.ndarray:
    """Over the union of both spectra's peaks, from the cosine. Without spread it counts as 0."""
    hits = library.search(queries, score="cosine", top=10_000)
    row_of = {reference.id: row for row, reference in enumerate(references)}
    sides = []
    for spectra, rows in (
        (queries, hits.query_index),
        (references, [row_of[id] for id in hits["library_id"]]),
    ):
        cleaned = clean(pack(spectra), Cleaning())
        counts = np.diff(cleaned.offsets)
        squares = np.bincount(np.repeat(np.arange(cleaned.size), counts), cleaned.intensity**2, cleaned.size)
        sides.append((counts[rows], squares[rows] ** -0.5))  # the peaks, and the sum of the unit vector
    (ours, our_sum), (theirs, their_sum) = sides
    union = ours + theirs - hits["matched_peaks"]
    spread = np.sqrt(((1 - our_sum**2 / union) * (1 - their_sum**2 / union)).clip(0))
    pearson = np.where(spread > 1e-6, (hits["score"] - our_sum * their_sum / union) / spread.clip(1e-6), 0)
    order = np.lexsort((-pearson, hits.query_index))
    firsts = order[np.unique(hits.query_index[order], return_index=True)[1]]
    best = np.full(len(queries), "", object)
    best[hits.query_index[firsts]] = [(key or "")[:14] for key in hits["inchikey"][firsts]]
    return best


def with_interval(values: np.ndarray, compounds: np.ndarray, form: str = ".3f") -> str:
    """A mean with its 95% interval, from a bootstrap over compounds."""
    groups = np.unique(compounds, return_inverse=True)[1]
    sums, counts = np.bincount(groups, values), np.bincount(groups)
    draws = np.random.default_rng(0).integers(len(sums), size=(2000, len(sums)))
    low, high = np.percentile(sums[draws].sum(1) / counts[draws].sum(1), [2.5, 97.5])
    return f"{values.mean():{form}} ({low:{form}} to {high:{form}})"


def rank_1(library: Library, references: list[Spectrum], everything: list[Spectrum]) -> None:
    queries = answerable(with_peaks(references), with_peaks(everything))
    truth, isomers = np.array([*map(compound, queries)]), defaultdict(set)
    for reference in references:
        isomers[reference.metadata.get("formula"), reference.polarity].add(compound(reference))
    has_isomers = np.array(
        [len(isomers[q.metadata.get("formula"), q.polarity] - {compound(q)}) > 0 for q in queries]
    )
    unseen = ~np.isin(truth, [*{*map(compound, permitted(references))}])
    best = {"Pearson": top_by_pearson(library, queries, references)}
    best |= {
        score: top_compounds(library, queries, score) for score in ("cosine", "unweighted", "entropy", "mlp")
    }
    with scratch_library(references, model="paper", vectors=False, graph=False) as other:
        best["mlp, the paper's model"] = top_compounds(other, queries, "mlp")
    parts = {
        "all": np.ones(len(queries), np.bool_),
        "with isomers": has_isomers,
        "compound not in training": unseen,
    }
    rows = [
        (
            name,
            *(with_interval((answers == truth)[part], truth[part]) for part in parts.values()),
            with_interval(1.0 * (answers == truth) - (best["entropy"] == truth), truth, "+.4f"),
        )
        for name, answers in best.items()
    ]
    header = ("score", *(f"{name} ({part.sum():,})" for name, part in parts.items()), "all, minus entropy")
    table("Right at rank 1, with 95% intervals", header, rows)


def main() -> None:
    options = arguments(__doc__).parse_args()
    references = tandem(load(options.library))
    with scratch_library(references, vectors=False, graph=False) as library:
        rank_1(library, references, [q for q in tandem(load(options.queries)) if compound(q)])


if __name__ == "__main__":
    main()
