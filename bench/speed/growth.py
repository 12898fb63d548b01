"""A synthetic library as it grows tenfold: time and heap to build and to search, with real queries."""

import tempfile
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import cycle, islice

import numpy as np

from bench.support.common import arguments, heap, load, machine, medians, sample, seconds, table, tandem
from bench.support.synthetic_library import analogues
from spectrail import Library
from spectrail.engine.batch import batches
from spectrail.library import index_of
from spectrail.search.searcher import Searcher
from spectrail.search.stream import Stream


def watched(work: Callable[[], object]) -> tuple[float, list[float]]:
    """Its seconds, and the heap five times a second."""
    heaps, done = [heap()], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            heaps.append(heap())

    threading.Thread(target=watch).start()
    try:
        return seconds(work), heaps
    finally:
        done.set()


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    parser.add_argument("--graph", action="store_true", help="keep the neighbour graph")
    parser.add_argument(
        "--stream", type=int, default=1_000_000, help="queries to stream through the first size"
    )
    options = parser.parse_args()
    real, queries = tandem(load(options.library)), sample(tandem(load(options.queries)), 500)
    real = [replace(spectrum, metadata={}) for spectrum in real]
    print(f"heap with the real spectra loaded: {heap():,.0f} MB; {machine()}")
    streamed = []

    def rows(library: Library):
        building, most = 0.0, 0.0
        for size in options.sizes:
            more, heaps = watched(partial(library.add, analogues(real, len(library), size)))
            building, most = building + more, max(most, *heaps)
            ways = {mode: {"mode": mode} for mode in ("identity", "open", "hybrid")}
            work = {name: partial(library.search, queries, threads=1, **way) for name, way in ways.items()}
            times = [1e6 * time / len(queries) for time in medians(work, 5).values()]
            hundred = seconds(partial(library.add, list(analogues(real, size, size + 100))))
            yield size, building, most, library.info()["bytes"] / 1e6, hundred, heap(), *times
            if options.stream and not streamed:
                stream = Stream(
                    Searcher(index_of(library), {"top": 1}),
                    batches(islice(cycle(queries), options.stream), 4096),
                )
                streamed.extend(watched(lambda stream=stream: sum(1 for _ in stream)))

    header = [
        "spectra",
        "build s",
        "peak heap MB",
        "disk MB",
        "add 100, s",
        "heap after searching",
        "identity µs",
        "open",
        "hybrid",
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        Library.create(folder, graph=options.graph) as library,
    ):
        table(
            "Building includes making the spectra",
            header,
            rows(library),
        )
    if streamed:
        fifths = " ".join(f"{max(part, default=0):,.0f}" for part in np.array_split(streamed[1], 5))
        print(f"\n{options.stream:,} identity queries take {streamed[0]:.0f} s; heap MB by fifths: {fifths}")


if __name__ == "__main__":
    main()
