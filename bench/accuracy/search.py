"""Rank-1 accuracy of every score, how well confidence holds, and what it costs."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bench.support.common import (
    DATA,
    answerable,
    arguments,
    compound,
    load,
    medians,
    scratch_library,
    table,
    tandem,
    with_peaks,
)
from bench.support.training_set import permitted
from spectrail import Library, Spectrum
from spectrail.chemistry.molecules import identifiers, is_structure, molecule_of
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.similarity.weighting import SCORES
from spectrail.learning.examples import with_precursor_errors
from spectrail.pictures.canvas import BLUE, GREY, ORANGE, canvas

GNPS = ("blink__small.mgf.gz", "matchms__pesticides.mgf")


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


def at_five_percent(
    library: Library, queries: list[Spectrum], case: str, curves: dict, scores: Sequence[str] = SCORES
) -> Iterator[tuple]:
    truth = np.array([*map(compound, queries)])
    for score in scores:
        hits = library.search(queries, score=score, top=1)
        right = np.array([(key or "")[:14] for key in hits["inchikey"]]) == truth[hits.query_index]
        kept, rated = hits["q_value"] <= 0.05, ~np.isnan(hits["confidence"])
        curves.setdefault(case, (hits["confidence"][rated], right[rated]))
        yield (
            case,
            score,
            int(kept.sum()),
            f"{1 - right[kept].mean():.1%}",
            f"{right[kept].sum() / right.sum():.1%}",
        )


def from_gnps() -> list[Spectrum]:
    """Their precursors are as the depositors gave them, and few of their compounds are in MassBank."""
    spectra = [s for name in GNPS for s in tandem(load(DATA / "runs" / name))]
    keyed = [(s, text) for s in spectra if is_structure(text := str(s.metadata.get("smiles") or ""))]
    return [replace(s, metadata={"inchikey": identifiers(molecule_of(text))[0]}) for s, text in keyed]


def draw_calibration(curves: dict, path: Path) -> None:
    with canvas(path, 5, 4.5) as figure:
        axes = figure.add_subplot(
            xlabel="stated confidence",
            ylabel="share that is right",
            title="Entropy score, by tenths of the queries",
        )
        axes.plot([0, 1], [0, 1], color=GREY, linestyle=":")
        for (case, (confidence, right)), colour in zip(curves.items(), (BLUE, ORANGE), strict=True):
            tenths = np.array_split(np.argsort(confidence), 10)
            axes.plot(
                *([values[part].mean() for part in tenths] for values in (confidence, right)),
                "o-",
                color=colour,
                label=case,
            )
        axes.legend(frameon=False)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--plot", type=Path, help="where to draw the calibration plot")
    options = parser.parse_args()
    references, queries = (
        tandem(load(options.library)),
        [q for q in tandem(load(options.queries)) if compound(q)],
    )
    with scratch_library(references, vectors=False, graph=False) as library:
        search = partial(library.search, queries, threads=1)
        times = medians(
            {"entropy": search, "mlp with confidence": lambda: search(score="mlp")["confidence"]}, 7
        )
        table(
            "Identity search",
            ("", "microseconds a query"),
            [(name, 1e6 * t / len(queries)) for name, t in times.items()],
        )
        rank_1(library, references, queries)
        curves: dict = {}
        rows = [*at_five_percent(library, queries, "whole library", curves)]
        for ppm in (3, 8):
            measured = with_precursor_errors(queries, ppm)
            rows += at_five_percent(library, measured, f"precursors {ppm} ppm off", {}, ["entropy"])
        rows += at_five_percent(library, from_gnps(), "queries from GNPS", {}, ["entropy"])
        gone = {key for key in map(compound, queries) if zlib.crc32(key.encode()) % 2}
        library.remove([reference.id for reference in references if compound(reference) in gone])
        rows += at_five_percent(library, queries, "half of the query compounds removed", curves)
    table(
        "At --fdr 0.05", ("library", "score", "kept", "wrong among them", "of the right answers, kept"), rows
    )
    if options.plot:
        draw_calibration(curves, options.plot)


if __name__ == "__main__":
    main()
