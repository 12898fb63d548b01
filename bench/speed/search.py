"""Spectrail beside ms_entropy and matchms: the same raw queries to their top 10, one thread each, warm."""

import contextlib
import io
from collections.abc import Iterator, Sequence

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
    tandem,
)
from bench.support.levels import query_sets
from bench.support.peers import Flash, flash_entries, peaks_of, to_matchms
from spectrail import Library, Spectrum
from spectrail.search.options import MODES

HEADER = ("mode", "ms_entropy", "Spectrail, batch", "ratio", "Spectrail, one at a time", "ratio")


def beside_flash(library: Library, flash: Flash, queries: Sequence[Spectrum], rounds: int) -> Iterator[tuple]:
    raw = [(query.precursor_mz, peaks_of(query)) for query in queries]
    for mode in MODES:
        options = {"mode": mode, "threads": 1, "any_polarity": True}
        times = medians(
            {
                "peer": lambda mode=mode: [flash.top(mode, *query) for query in raw],
                "batch": lambda options=options: library.search(queries, **options),
                "single": lambda options=options: [library.search(query, **options) for query in queries],
            },
            rounds,
        )
        peer, batch, single = (1e6 * time / len(queries) for time in times.values())
        yield mode, peer, batch, f"{peer / batch:.0f}x", single, f"{peer / single:.1f}x"


def beside_matchms(library: Library, references: Sequence[Spectrum], queries: Sequence[Spectrum]) -> tuple:
    """matchms indexes its second argument in every call, so a call with one query is subtracted."""
    from matchms.similarity import FlashSimilarity

    similarity = FlashSimilarity(remove_precursor=True, merge_within=0.05, dtype=np.float32)
    theirs, asked = (
        [to_matchms(s.mz, s.intensity, s.precursor_mz) for s in part] for part in (references, queries)
    )
    with contextlib.redirect_stderr(io.StringIO()):
        similarity.matrix(asked[:2], theirs[:100], n_jobs=1)
        indexing = seconds(lambda: similarity.matrix(asked[:1], theirs, n_jobs=1))
        whole = seconds(lambda: similarity.matrix(asked, theirs, n_jobs=1))
    peer = 1e6 * (whole - indexing) / (len(queries) - 1)
    ours = medians({"": lambda: library.search(queries, mode="open", threads=1, any_polarity=True)}, 3)[""]
    return "open", peer, 1e6 * ours / len(queries), f"{peer * len(queries) / 1e6 / ours:.0f}x"


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--count", type=int, default=1000, help="queries to sample")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    references, queries = tandem(load(options.library)), sample(tandem(load(options.queries)), options.count)
    print(f"{len(references):,} spectra, {len(queries):,} queries; {machine()}")
    with scratch_library(references, vectors=False, graph=False) as library:
        flash = Flash(flash_entries(references))
        for name, asked in query_sets(options.queries).items():
            rows = beside_flash(library, flash, sample(asked, options.count), options.rounds)
            table(f"{name}: microseconds a query, median of {options.rounds} rounds", HEADER, rows)
        header = ("mode", "matchms FlashSimilarity, scores only", "Spectrail, batch", "ratio")
        table(
            "Microseconds a query, without indexing", header, [beside_matchms(library, references, queries)]
        )


if __name__ == "__main__":
    main()
