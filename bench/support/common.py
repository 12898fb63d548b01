"""What the benchmarks share: the data, a scratch library, timing and tables."""

import argparse
import compileall
import os
import platform
import re
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import spectrail
from spectrail import Library, Spectrum
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.index.folders import is_library

DATA = Path(os.environ.get("SPECTRAIL_DATA", Path(__file__).parents[3] / "shared" / "data"))


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--library", type=Path, default=DATA / "massbank/library.tar.xz", help="reference spectra"
    )
    parser.add_argument(
        "--queries", type=Path, default=DATA / "massbank/queries.tar.xz", help="query spectra"
    )
    return parser


@contextmanager
def opened(path: Path, graph: bool = False) -> Iterator[Library]:
    """The library at this path, or a scratch one of its spectra."""
    with (
        Library.open(path)
        if is_library(path)
        else scratch_library(load(path), vectors=False, graph=graph) as library
    ):
        yield library


def load(path: Path) -> list[Spectrum]:
    """From a file or, much sooner, from a library made of it."""
    if is_library(path):
        with Library.open(path) as library:
            return list(library)
    return list(spectrail.read(path, report=spectrail.ReadReport()))


def tandem(spectra: Iterable[Spectrum]) -> list[Spectrum]:
    """MS2 spectra with a precursor: the peers can take no others."""
    return [s for s in spectra if s.precursor_mz and s.metadata.get("ms_level", 2) == 2]


def sample(spectra: Sequence[Spectrum], count: int, seed: int = 0) -> list[Spectrum]:
    return [spectra[i] for i in np.random.default_rng(seed).permutation(len(spectra))[:count]]


def compound(spectrum: Spectrum) -> str:
    return str(spectrum.metadata.get("inchikey", ""))[:14]


def few_of_each(spectra: Sequence[Spectrum], most: int) -> list[Spectrum]:
    """A sample with no more than so many spectra of a compound in one polarity."""
    taken: Counter = Counter()
    kept = []
    for spectrum in sample(spectra, len(spectra)):
        taken[key := (compound(spectrum), spectrum.polarity)] += 1
        kept += [spectrum] * (taken[key] <= most)
    return kept


def with_peaks(spectra: Sequence[Spectrum]) -> list[Spectrum]:
    """Those that keep a peak through cleaning."""
    counts = np.diff(clean(pack(spectra), Cleaning()).offsets)
    return [spectrum for spectrum, count in zip(spectra, counts, strict=True) if count]


def answerable(references: Iterable[Spectrum], queries: Iterable[Spectrum]) -> list[Spectrum]:
    """The queries whose compound has a spectrum of their polarity within 0.01 Da."""
    known: dict[tuple, list[float]] = {}
    for reference in references:
        if compound(reference) and reference.precursor_mz:
            known.setdefault((compound(reference), reference.polarity), []).append(reference.precursor_mz)
    return [
        query
        for query in queries
        if any(
            abs(mz - (query.precursor_mz or 0)) <= 0.01
            for mz in known.get((compound(query), query.polarity), [])
        )
    ]


@contextmanager
def scratch_library(spectra: Iterable[Spectrum], **settings: Any) -> Iterator[Library]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Library.create(Path(folder) / "library", **settings) as library,
    ):
        library.add(spectra)
        yield library


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compile_bytecode(package: Path = Path(__file__).parents[2] / "spectrail") -> None:
    """Do for a checkout what pip does on install, and has done for the peers."""
    compileall.compile_dir(package, quiet=1)


def medians(
    contenders: Mapping[str, Callable[[], object]], rounds: int, warm_up: bool = True
) -> dict[str, float]:
    """Median seconds of each, warm. They take turns, so that a busy moment slows all alike."""
    times = [[seconds(work) for work in contenders.values()] for _ in range(rounds + warm_up)][warm_up:]
    return dict(zip(contenders, map(statistics.median, zip(*times, strict=True)), strict=True))


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, as the docs hold it."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return (
            f"{value:,.0f}" if abs(value) >= 100 else f"{value:.1f}" if abs(value) >= 10 else f"{value:.3g}"
        )
    return f"{value:,}" if isinstance(value, int | np.integer) else str(value)


def heap(process: int | str = "self") -> float:
    """In MB. Mapped files do not count: the system takes their pages back when it needs them. Linux only."""
    return int(re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1]) / 1e3


def machine() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
