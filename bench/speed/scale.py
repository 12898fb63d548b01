"""A synthetic library of a million spectra, with real queries: building, opening, adding and searching."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numba
import numpy as np

from bench.speed.search import HEADER, beside_flash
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
from bench.support.peers import Flash, flash_entries
from bench.support.synthetic_library import analogues
from spectrail import Library, Spectrum
from spectrail.index.preprocessing import Preprocessor
from spectrail.index.storage.array_file import write_arrays
from spectrail.index.writing.segment_builder import SegmentBuilder
from spectrail.library import reader_of
from spectrail.search.options import MODES


def build_index(spectra: Sequence[Spectrum], preprocessor: Preprocessor, folder: Path) -> None:
    """The segments of all four scores, written to disk: an add without its records."""
    builder = SegmentBuilder(preprocessor)
    for serial, spectrum in enumerate(spectra):
        builder.add(serial, spectrum.id, spectrum)
        if builder.full or serial == len(spectra) - 1:
            write_arrays(folder / f"{serial}.segment", builder.arrays())
            builder = SegmentBuilder(preprocessor)


@numba.njit
def scatter_add(rows: np.ndarray, levels: np.ndarray, sums: np.ndarray) -> None:
    for posting in range(len(rows)):
        sums[rows[posting]] += levels[posting]


def posting_rates(library: Library, queries: Sequence[Spectrum]) -> tuple[float, float, float]:
    """Postings a query; and millions a second in whole open searches, and in a bare loop over stored ones."""
    snapshot, touched = reader_of(library).snapshot(), 0
    mz = snapshot.preprocessor.cleaned(snapshot.preprocessor.raw(queries)).mz
    for segment in snapshot.segments:
        (low, bins_per_da), directory, rows, levels = segment.postings("fragment", "entropy")
        first, last = (
            ((mz + edge - low) * bins_per_da).astype(int).clip(0, directory.shape[1] - 2)
            for edge in (-0.02, 0.02)
        )
        touched += int((directory[:, last + 1] - directory[:, first]).sum())
    work = {
        "search": partial(library.search, queries, mode="open", threads=1, any_polarity=True),
        "bare": partial(scatter_add, rows, levels, np.zeros(1 << 16, np.uint16)),
    }
    search, bare = medians(work, 3).values()
    return touched / len(queries), touched / search / 1e6, len(rows) / bare / 1e6


def two_threads(library: Library, queries: Sequence[Spectrum], mode: str) -> str:
    work = {count: partial(library.search, queries, mode=mode, threads=count) for count in (1, 2)}
    one, two = medians(work, 3).values()
    return f"{one / two:.2f}x"


def open_and_search(path: Path, query: Spectrum) -> tuple[float, float]:
    opened = []
    times = (
        seconds(lambda: opened.append(Library.open(path)) or reader_of(opened[0]).snapshot()),
        seconds(lambda: opened[0].search(query, mode="open")),
    )
    opened[0].close()
    return times


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--size", type=int, default=1_000_000)
    parser.add_argument("--count", type=int, default=200, help="queries to sample")
    options = parser.parse_args()
    real, all_queries = tandem(load(options.library)), tandem(load(options.queries))
    queries, spectra = sample(all_queries, options.count), list(analogues(real, 0, options.size))
    print(f"{len(spectra):,} synthetic spectra, {len(queries)} real queries; {machine()}", flush=True)
    with (
        scratch_library(real[:100], vectors=False, graph=False) as warm,
        tempfile.TemporaryDirectory() as folder,
    ):
        warm.search(queries, mode="open")
        entries, built = flash_entries(spectra), []
        ours = seconds(partial(build_index, spectra, reader_of(warm).snapshot().preprocessor, Path(folder)))
        theirs = seconds(lambda: built.append(Flash(entries)))
        print(f"the search index: {ours:.1f} s; ms_entropy {theirs:.1f} s; {theirs / ours:.1f}x", flush=True)
        with Library.create(Path(folder) / "library", vectors=False, graph=False) as library:
            print(f"a whole add, with records: {seconds(partial(library.add, spectra)):.1f} s", flush=True)
        print(
            "opening: {:.3f} s; the first search, which tests checksums: {:.2f} s".format(
                *open_and_search(library.path, queries[0])
            )
        )
        with Library.open(library.path) as library:
            table("Microseconds a query", HEADER, beside_flash(library, built[0], queries, 5))
            rows = (
                (mode, two_threads(library, all_queries[:: 1 if mode == "identity" else 10], mode))
                for mode in MODES
            )
            table("Two threads against one", ("mode", "ratio"), rows)
            header = ("postings a query", "millions a second, open search", "bare scatter-add")
            table("The distance to the limit", header, [posting_rates(library, queries)])
            adding = seconds(partial(library.add, list(analogues(real, options.size, options.size + 100))))
            searching = seconds(partial(library.search, queries[0], mode="open"))
            print(f"adding 100: {adding:.3f} s; the next search: {searching:.3f} s")


if __name__ == "__main__":
    main()
