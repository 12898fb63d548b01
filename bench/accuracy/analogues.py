"""How like the query's structure the top hit's is, with the query's own compound left out of the library."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from bench.accuracy.search import with_interval
from bench.support.common import arguments, compound, load, medians, opened, sample, table, tandem
from bench.support.levels import other_laboratories
from spectrail import Library
from spectrail.chemistry.tanimoto import tanimoto
from spectrail.engine.spectrum import Spectrum
from spectrail.index.compounds import compound_of
from spectrail.index.matches import COMPOUND, MILLION, QUERY, SCORE, ranks, texts
from spectrail.library import index_of
from spectrail.pictures.canvas import BLUE, GREY, ORANGE, canvas
from spectrail.search.searcher import Searcher

SHARES = (0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
METHODS = {"analogue": {}, "hybrid entropy": {"score": "entropy"}, "modified cosine": {"score": "cosine"}}


def top_hits(library: Library, queries: Sequence[Spectrum], method: str) -> tuple[np.ndarray, np.ndarray]:
    """Each query's stated sureness, -1 without a hit, and the true Tanimoto, 0 without a structure."""
    own = np.array([compound_of(query, "") for query in queries])
    if method == "analogue":
        ranking = Searcher(index_of(library), {"mode": "analogue", "top": 1}).rank_analogues(queries, own)[0]
        matches, stated = ranking.matches, ranking.structure_similarity
    else:
        options = {"mode": "hybrid", "top": 2, "per_compound": True, **METHODS[method]}
        ranking = Searcher(index_of(library), options).rank(queries)[0]
        matches = ranking.matches[
            ranking.matches[:, COMPOUND] != own.astype(np.int32)[ranking.matches[:, QUERY]]
        ]
        matches = matches[ranks(matches) == 1]
        stated = matches[:, SCORE] / MILLION
    sureness, truth = np.full(len(queries), -1.0), np.zeros(len(queries))
    pairs = zip(matches[:, QUERY], texts(matches, ranking.segments, "smiles"), strict=True)
    truth[matches[:, QUERY]] = [
        tanimoto(queries[query].metadata["smiles"], smiles) for query, smiles in pairs
    ]
    sureness[matches[:, QUERY]] = stated
    return sureness, np.nan_to_num(truth)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--plot", type=Path, help="where to draw the curves")
    parser.add_argument("--purpose", default="report", choices=("report", "choose"))
    options = parser.parse_args()
    sets, rows, tenths, curves = other_laboratories(options.purpose), [], [], {}
    if options.purpose == "report":
        sets = {"MassBank": tandem(load(options.queries)), **sets}
    with opened(options.library) as library:
        for name, everything in sets.items():
            queries = [query for query in everything if query.metadata.get("smiles") and compound(query)]
            compounds = np.array([*map(compound, queries)])
            for method in METHODS:
                sureness, truth = top_hits(library, queries, method)
                order = np.argsort(-sureness, kind="stable")
                curve = curves[name, method] = np.cumsum(truth[order] >= 0.5) / np.arange(1, len(order) + 1)
                surest = order[: round(0.35 * len(order))]
                others = (f"{curve[round(share * len(order)) - 1]:.0%}" for share in SHARES)
                rows.append(
                    (name, method, with_interval(truth[surest] >= 0.5, compounds[surest], ".1%"), *others)
                )
                for tenth in range(10 * (method == "analogue")):
                    if (part := np.floor(10 * sureness) == tenth).sum() >= 100:
                        tenths.append((name, int(part.sum()), sureness[part].mean(), truth[part].mean()))
        batch = sample(next(iter(sets.values())), 3000)
        took = medians(
            {mode: partial(library.search, batch, mode=mode, threads=1) for mode in ("analogue", "hybrid")}, 1
        )
    header = (
        "queries",
        "ranked by",
        "the surest 35%, with a 95% interval",
        *(f"{share:.0%}" for share in SHARES),
    )
    table(
        "Top hits with a Tanimoto of 0.5 or more, among the queries that a method is surest of", header, rows
    )
    table("Tenths of the prediction that have 100 top hits", ("queries", "hits", "predicted", "true"), tenths)
    table(
        "One thread", ("mode", "ms a query"), [(mode, 1e3 * time / len(batch)) for mode, time in took.items()]
    )
    if options.plot:
        with canvas(options.plot, 3 * len(sets), 3.2) as figure:
            for name, axes in zip(sets, figure.subplots(1, len(sets), sharey=True), strict=True):
                for method, colour in zip(METHODS, (BLUE, ORANGE, GREY), strict=True):
                    curve = curves[name, method]
                    axes.plot(np.linspace(0, 1, len(curve))[20:], curve[20:], color=colour, label=method)
                axes.set(title=name, xlabel="share of the queries, surest first", ylim=(0, 1))
            figure.axes[0].set_ylabel("top hits that are close relatives")
            figure.axes[0].legend(frameon=False)


if __name__ == "__main__":
    main()
