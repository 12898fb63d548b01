"""Recall against speed for exact, vector and sentropy retrieval, and the speed of featurizing."""

from collections.abc import Iterator, Sequence
from functools import partial

import faiss
import numpy as np

from bench.support.common import (
    arguments,
    load,
    machine,
    medians,
    sample,
    scratch_library,
    seconds,
    table,
    with_peaks,
)
from spectrail import Hits, Library, SearchOptions, Spectrum
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.sentropy.features import FEATURE_SETS, featurize
from spectrail.engine.sentropy.standardization import moments_of, pool
from spectrail.engine.similarity.sketch import SIZE
from spectrail.search.approximate.vectors import FEATURE_WEIGHT, joined


def best_scores(hits: Hits, count: int) -> np.ndarray:
    scores = np.zeros(count)
    scores[hits.query_index[hits["rank"] == 1]] = hits["score"][hits["rank"] == 1]
    return scores


def recall_and_speed(
    library: Library, queries: Sequence[Spectrum], mode: str, lengths: Sequence[int]
) -> Iterator[tuple]:
    """A hit that ties with the exact search's best counts as found."""
    exact = best_scores(library.search(queries, mode=mode), len(queries))
    for retrieval, length in [
        ("exact", SearchOptions().shortlist),
        *((name, n) for name in ("vector", "sentropy") for n in lengths),
    ]:
        search = partial(library.search, mode=mode, retrieval=retrieval, shortlist=length)
        recall = np.mean((best_scores(search(queries), len(queries)) >= exact)[exact > 0])
        time = seconds(partial(search, queries[:500], threads=1)) / len(queries[:500])
        yield mode, retrieval, "" if retrieval == "exact" else length, float(recall), 1e6 * time


def worth_of_the_features(
    library: Library, references: Sequence[Spectrum], queries: Sequence[Spectrum]
) -> Iterator[tuple]:
    """By a full scan, so that no index's own losses enter."""
    hits = library.search(queries, mode="open", top=1, any_polarity=True)
    row_of = {reference.id: row for row, reference in enumerate(references)}
    wanted = np.array([row_of[id] for id in hits["library_id"]])[:, None]
    cleaned = [clean(pack(part), Cleaning()) for part in (references, queries)]
    features = [featurize(part, "metabolite") for part in cleaned]
    stored, asked = map(
        partial(joined, scale=pool([moments_of(features[0])]), kind="fragment"), cleaned, features
    )
    for weight in (0, FEATURE_WEIGHT, 0.1):
        factors = np.where(np.arange(stored.shape[1]) < SIZE, 1, (weight / FEATURE_WEIGHT) ** 2).astype(
            np.float32
        )
        rows = faiss.knn(asked[hits.query_index] * factors, stored, 800, faiss.METRIC_INNER_PRODUCT)[1]
        yield weight, *(float((rows[:, :length] == wanted).any(axis=1).mean()) for length in (10, 100, 800))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--count", type=int, default=3000, help="queries to sample")
    options = parser.parse_args()
    references, queries = load(options.library), sample(load(options.queries), options.count)
    print(f"{len(references):,} spectra, {len(queries):,} queries; {machine()}")
    cleaned = clean(pack(references), Cleaning())
    times = medians({name: partial(featurize, cleaned, name) for name in FEATURE_SETS}, 3)
    table(
        "Featurizing on one core",
        ("set", "spectra a second"),
        [(name, len(references) / time) for name, time in times.items()],
    )
    with scratch_library(references, graph=False) as library:
        default = SearchOptions().shortlist
        rows = [*recall_and_speed(library, queries, "open", (100, default))]
        rows += [
            row
            for mode in ("loss", "hybrid")
            for row in recall_and_speed(library, queries[:1000], mode, (default,))
        ]
        table(
            "Retrieval",
            ("mode", "retrieval", "shortlist", "finds the best hit", "microseconds a query"),
            rows,
        )
        rows = list(worth_of_the_features(library, with_peaks(references), queries))
        table("The best hit is in the shortlist of", ("weight of the 14 features", "10", "100", "800"), rows)


if __name__ == "__main__":
    main()
