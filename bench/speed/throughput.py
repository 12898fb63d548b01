"""Build time, size, memory, throughput and latency, for every mode and retrieval, beside ms_entropy."""

import json
import multiprocessing
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from bench.support.common import DATA, arguments, load, machine, sample, seconds, table
from bench.support.peers import Flash, flash_entries, peaks_of
from spectrail import Library, Spectrum
from spectrail.cli.commands.lipids import predicted
from spectrail.formats.output import atomic_text
from spectrail.pictures.canvas import BLUE, GREY, ORANGE, canvas, label
from spectrail.search.options import MODES, RETRIEVALS


def search_memory(folder: Path, queries: Sequence[Spectrum]) -> float | None:
    """Peak resident MB of a new process that opens the index and searches in every mode. Linux only."""
    for mode in MODES:
        if folder.name == "spectrail":
            with Library.open(folder) as library:
                library.search(queries, mode=mode, threads=1)
        else:
            flash = Flash.read(folder)
            [flash.top(mode, query.precursor_mz, peaks_of(query)) for query in queries]
            del flash
    status = Path("/proc/self/status")
    return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 1e3 if status.exists() else None


def speeds(one: Callable, batch: Callable | None, queries: Sequence) -> dict[str, float]:
    [one(query) for query in queries[:20]]
    latencies = np.array([seconds(partial(one, query)) for query in queries])
    whole = (
        float(np.median([seconds(partial(batch, queries)) for _ in range(3)])) if batch else latencies.sum()
    )
    cuts = dict(
        zip(
            ("p50_us", "p95_us", "p99_us"),
            (1e6 * np.percentile(latencies, [50, 95, 99])).tolist(),
            strict=True,
        )
    )
    return {"queries_per_s": len(queries) / whole, **cuts}


def searches(library: Library, flash: Flash, queries: Sequence[Spectrum]) -> Iterator[dict]:
    raw = [(query.precursor_mz, peaks_of(query)) for query in queries]
    for mode in MODES:
        peer = speeds(lambda query, mode=mode: flash.top(mode, *query), None, raw)
        yield {"mode": mode, "search": "ms_entropy", **peer, "ratio": 1.0}
        for retrieval in RETRIEVALS[: 1 if mode == "identity" else None]:  # identity mode has one way only
            search = partial(library.search, mode=mode, retrieval=retrieval, any_polarity=True, threads=1)
            ours = speeds(search, search, queries if retrieval == "exact" else queries[:100])
            yield {
                "mode": mode,
                "search": retrieval,
                **ours,
                "ratio": ours["queries_per_s"] / peer["queries_per_s"],
            }


def measure(references: list[Spectrum], queries: list[Spectrum]) -> dict:
    with (
        tempfile.TemporaryDirectory() as scratch,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        with Library.create(Path(scratch) / "warm") as warm:
            warm.add(references[:100])
        ours, theirs, entries, built = (
            Path(scratch) / "spectrail",
            Path(scratch) / "ms_entropy",
            flash_entries(references),
            [],
        )
        with Library.create(ours) as library:
            times = seconds(partial(library.add, references)), seconds(lambda: built.append(Flash(entries)))
            built[0].index.write(theirs)
            builds = [
                {
                    "system": folder.name,
                    "build_s": time,
                    "disk_mb": sum(file.stat().st_size for file in folder.rglob("*")) / 1e6,
                    "search_memory_mb": pool.apply(search_memory, (folder, queries[:100])),
                }
                for folder, time in zip((ours, theirs), times, strict=True)
            ]
            return {
                "spectra": len(references),
                "builds": builds,
                "searches": list(searches(library, built[0], queries)),
            }


def draw(results: dict[str, dict], path: Path) -> None:
    colours = {"ms_entropy": GREY, "exact": BLUE, "vector": ORANGE, "sentropy": "#fdba74"}
    with canvas(path, 5 * len(results), 3.6) as figure:
        for axes, (name, result) in zip(
            figure.subplots(1, len(results), sharey=True, squeeze=False)[0], results.items(), strict=True
        ):
            for place, (search, colour) in enumerate(colours.items()):
                rows = [row for row in result["searches"] if row["search"] == search]
                spots = [MODES.index(row["mode"]) + 0.2 * place - 0.3 for row in rows]
                axes.bar(spots, [row["queries_per_s"] for row in rows], 0.19, color=colour, label=search)
            axes.set(
                yscale="log",
                xticks=range(len(MODES)),
                xticklabels=MODES,
                title=f"{label(name)}, {result['spectra']:,} spectra",
            )
        figure.axes[0].set_ylabel("queries a second, one thread")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--structures", type=Path, default=DATA / "lipids/LMSD-2022-02-16.tsv.gz")
    parser.add_argument("--lipid-queries", type=Path, default=DATA / "lipids/msdial-measured.mgf")
    parser.add_argument("--no-lipids", action="store_true", help="measure only --library")
    parser.add_argument("--count", type=int, default=500, help="queries to sample")
    parser.add_argument(
        "--output", type=Path, default=Path("throughput"), help="gets the endings .json and .png"
    )
    options = parser.parse_args()
    sets = {
        "MassBank" if options.library.parent.name == "massbank" else options.library.name: (
            load(options.library),
            options.queries,
        )
    }
    if not options.no_lipids:
        sets["LIPID MAPS, predicted"] = (list(predicted(options.structures)), options.lipid_queries)
    results = {}
    for name, (references, path) in sets.items():
        queries = sample([query for query in load(path) if query.precursor_mz], options.count)
        results[name] = result = measure(
            [reference for reference in references if reference.precursor_mz], queries
        )
        for part in ("builds", "searches"):
            table(
                f"{name}, {result['spectra']:,} spectra; {machine()}",
                list(result[part][0]),
                map(dict.values, result[part]),
            )
    with atomic_text(options.output.with_suffix(".json")) as file:
        json.dump({"machine": machine(), **results}, file, indent=1)
    draw(results, options.output.with_suffix(".png"))


if __name__ == "__main__":
    main()
