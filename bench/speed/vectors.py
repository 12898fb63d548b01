"""`vector` beside `exact` retrieval in open mode, with real queries in a large synthetic library."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bench.speed.retrieval import best_scores
from bench.support.common import arguments, load, machine, medians, sample, seconds, table, tandem
from bench.support.levels import query_sets
from bench.support.synthetic_library import analogues
from spectrail import Library
from spectrail.index.folders import is_library


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--size", type=int, default=10_000_000)
    parser.add_argument("--folder", type=Path, help="keep the library here, for another run")
    parser.add_argument("--shortlists", type=int, nargs="+", default=[400, 800, 1600])
    given, rows = parser.parse_args(), []
    sets = {name: sample(queries, 500) for name, queries in query_sets(given.queries).items()}
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        with Library.open(folder) if is_library(folder) else Library.create(folder, graph=False) as library:
            if len(library) < given.size:
                real = [replace(spectrum, metadata={}) for spectrum in tandem(load(given.library))]
                adding = seconds(partial(library.add, analogues(real, len(library), given.size)))
                print(f"adding: {adding:.0f} s")
            first = partial(library.search, sets["MassBank"], mode="open", retrieval="vector")
            print(f"the first vector search: {seconds(first):.0f} s", flush=True)
            for name, queries in sets.items():
                exact = partial(library.search, queries, mode="open", threads=1)
                work = {"exact": exact} | {
                    n: partial(exact, retrieval="vector", shortlist=n) for n in given.shortlists
                }
                best, times = best_scores(exact(), len(queries)), medians(work, 5)
                for length in given.shortlists:
                    found = np.mean((best_scores(work[length](), len(queries)) >= best)[best > 0])
                    ratio = times["exact"] / times[length]
                    rows.append(
                        (name, length, 1e6 * times["exact"] / len(queries), f"{ratio:.1f}x", f"{found:.1%}")
                    )
    header = ("queries", "shortlist", "exact, microseconds", "vector is as fast", "finds the best hit")
    table(f"{given.size:,} synthetic spectra, median of 5; {machine()}", header, rows)


if __name__ == "__main__":
    main()
