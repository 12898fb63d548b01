"""This is the command ``spectrail demo``."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from spectrail import Hits, Library, Spectrum
from spectrail.cli import flags
from spectrail.cli.commands.serve import serve
from spectrail.cli.console import progress, show_table

_QUERIES = 1000
_SHOWN_QUERIES = 4


def demo(
    serving: Annotated[bool, typer.Option("--serve", help="Then open the web page's server on it.")] = False,
    port: flags.Port = 8000,
) -> None:
    """Build a small library of simulated lipid spectra and search it. Needs no download."""
    from spectrail.chemistry.lipids.enumeration import enumerate_lipids
    from spectrail.chemistry.lipids.spectra import predict

    print(
        "All spectra here are simulated: lipids predicted from fragmentation rules, and noisy copies of them."
    )
    random = np.random.default_rng(0)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        Library.create(Path(folder) / "simulated lipids") as library,
    ):
        with progress("Building the library (the first run also compiles the kernels)"):
            references = list(predict((lipid, {}) for lipid in enumerate_lipids("common_chains")))
            library.add(references)
            truths = [references[row] for row in random.choice(len(references), _QUERIES, replace=False)]
            queries = [_noisy(truth, f"unknown {place}", random) for place, truth in enumerate(truths, 1)]
            library.search(queries[0])
        start = time.perf_counter()
        hits = library.search(queries, top=3)
        _show(hits, queries, truths, len(references), time.perf_counter() - start)
        if serving:
            serve(library.path, port=port)


def _show(hits: Hits, queries: list[Spectrum], truths: list[Spectrum], size: int, elapsed: float) -> None:
    truth_of = {query.id: truth for query, truth in zip(queries, truths, strict=True)}
    rows = [hit | {"made_from": truth_of[hit["query_id"]].name} for hit in hits]
    print()
    show_table(
        ("query_id", "made_from", "rank", "name", "adduct", "score", "matched_peaks"),
        rows[: np.searchsorted(hits.query_index, _SHOWN_QUERIES)],
    )
    right = sum(row["rank"] == 1 and row["name"] == row["made_from"] for row in rows)
    print(f"\nSearched {len(queries):,} queries against {size:,} spectra in {elapsed * 1000:.0f} ms.")
    print(f"{right:,} found the lipid that they were made from at rank 1.")
    print("With your own spectra: spectrail add LIBRARY FILE, then spectrail search LIBRARY FILE")


def _noisy(spectrum: Spectrum, id: str, random: np.random.Generator) -> Spectrum:
    """Mass errors of 5 ppm, intensity errors of 30%, and five peaks of noise."""
    precursor_mz, count = float(spectrum.precursor_mz or 0), len(spectrum.mz)
    noise_mz, noise = (
        random.uniform(50, precursor_mz, 5),
        random.uniform(0, 0.05, 5) * spectrum.intensity.max(),
    )
    return replace(
        spectrum,
        mz=np.append(spectrum.mz * random.normal(1, 5e-6, count), noise_mz),
        intensity=np.append(spectrum.intensity * random.lognormal(0, 0.3, count), noise),
        precursor_mz=precursor_mz * random.normal(1, 2e-6),
        id=id,
        name=None,
        metadata={},
    )
