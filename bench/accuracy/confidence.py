"""How well the stated error rate holds at each level, on other laboratories and on a mix of standards."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.support.common import DATA, arguments, compound, load, opened, table, tandem
from bench.support.levels import is_removed, other_laboratories, right_at_levels, without_compounds
from spectrail import Library
from spectrail.confidence.fdr import CONFIDENCE_COLUMNS
from spectrail.confidence.posteriors import LEVELS
from spectrail.engine.spectrum import Spectrum
from spectrail.library import index_of
from spectrail.pictures.canvas import BLUE, GREY, ORANGE, canvas
from spectrail.search.indexes import LocalIndex
from spectrail.search.searcher import Searcher

MIX = DATA / "studies/standard-mix"


def at_five_percent(
    index: LocalIndex, queries: list[Spectrum], score: str, curves: dict | None
) -> Iterator[tuple]:
    for place, (level, column) in enumerate(CONFIDENCE_COLUMNS.items()):
        hits = Searcher(index, {"top": 1, "level": level, "score": score}).search(queries)
        right = right_at_levels([queries[query].metadata for query in hits.query_index], hits)[:, place]
        kept, rated = hits["q_value"] <= 0.05, ~np.isnan(hits[column])
        if curves is not None:
            curves.setdefault(level, []).append((hits[column][rated], right[rated]))
        yield (
            level,
            int(kept.sum()),
            f"{1 - right[kept].mean():.1%}" if kept.any() else "",
            f"{right[kept].sum() / right.sum():.1%}",
        )


def listed_standards() -> set[str]:
    with (MIX / "standards.tsv").open(encoding="utf-8") as file:
        return {row["InChIKey"][:14] for row in csv.DictReader(file, delimiter="\t")} - {""}


def standard_mix(library: Library) -> Iterator[tuple]:
    """The list leaves out contaminants and in-source fragments, so it overstates the errors."""
    queries, listed = load(MIX / "features.txt.gz"), listed_standards()
    for options in ({"min_score": 0.7}, *({"fdr": 0.05, "level": level} for level in LEVELS)):
        keys = [(key or "")[:14] for key in library.search(queries, top=1, **options)["inchikey"]]
        share = f"{np.mean([key in listed for key in keys]):.0%}" if keys else ""
        yield options.get("level", "a score of 0.7"), len(keys), len(listed & {*keys}), share


def draw_calibration(curves: dict, path: Path) -> None:
    with canvas(path, 5, 4.5) as figure:
        axes = figure.add_subplot(xlabel="stated confidence", ylabel="share that is right")
        axes.plot([0, 1], [0, 1], color=GREY, linestyle=":")
        for (level, parts), colour in zip(curves.items(), (BLUE, ORANGE, "seagreen"), strict=True):
            confidence, right = map(np.concatenate, zip(*parts, strict=True))
            tenths = [part for low in range(10) if (part := (10 * confidence).astype(int) == low).any()]
            axes.plot(
                *([values[part].mean() for part in tenths] for values in (confidence, right)),
                "o-",
                color=colour,
                label=level,
            )
        axes.legend(frameon=False)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--plot", type=Path, help="where to draw the calibration plot")
    parser.add_argument("--score", default="entropy")
    parser.add_argument("--purpose", default="report", choices=("report", "choose"))
    options = parser.parse_args()
    sets, curves, rows = other_laboratories(options.purpose), {}, []
    if options.purpose == "report":
        sets = {"MassBank": [q for q in tandem(load(options.queries)) if compound(q)], **sets}
    with opened(options.library) as library:
        for name, queries in sets.items():
            halved = without_compounds(library, {*filter(is_removed, map(compound, queries))})
            whole, half = (
                at_five_percent(index_of(library), queries, options.score, curves),
                at_five_percent(halved, queries, options.score, None),
            )
            rows += [(name, *first, *second[1:3]) for first, second in zip(whole, half, strict=True)]
        header = ("queries", "level", "kept", "wrong", "right ones kept", "half removed: kept", "wrong")
        table("At --fdr 0.05", header, rows)
        if options.purpose == "report":
            table(
                "The standard mix",
                ("kept by", "rows", "listed standards", "rows on the list"),
                standard_mix(library),
            )
    if options.plot:
        draw_calibration(curves, options.plot)


if __name__ == "__main__":
    main()
