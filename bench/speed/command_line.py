"""The whole job from the command line: time and peak memory of each step, and accuracy at rank 1."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.support.common import answerable, arguments, compound, load, machine, table, with_peaks
from spectrail import Library


def spectrail(*words: object) -> tuple[float, float]:
    """Seconds and peak resident megabytes of one command. Call it while this process is small."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "spectrail", *map(str, words)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"spectrail {words[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def rank_1(library: Path, queries: Path, hits: Path) -> list[tuple]:
    """A spectrum with no peak left after cleaning cannot match, so the share is given both ways."""
    with hits.open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        best = {row["query_id"]: row["inchikey"][:14] for row in rows if row["rank"] == "1"}
    with Library.open(library) as opened:
        spectra = list(opened), load(queries)
    cases = {"in the precursor window": spectra, "and both keep a peak": tuple(map(with_peaks, spectra))}
    right = {case: [best.get(q.id) == compound(q) for q in answerable(*pair)] for case, pair in cases.items()}
    return [(case, len(flags), sum(flags), float(np.mean(flags))) for case, flags in right.items()]


def main() -> None:
    options = arguments(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        library, hits, one = (Path(scratch) / name for name in ("library", "hits.tsv", "one.mgf"))
        one.write_text("BEGIN IONS\nPEPMASS=195.0877\n110.0713 20\n138.0662 100\nEND IONS\n")
        spectrail("demo")  # fills the kernel cache
        rows = [("add the library", *spectrail("add", library, options.library))]
        rows.append(("search all queries", *spectrail("search", library, options.queries, "-o", hits)))
        rows.append(
            (
                "search one spectrum, median of 5",
                *sorted(spectrail("search", library, one) for _ in range(5))[2],
            )
        )
        table(f"Whole commands; {machine()}", ("command", "seconds", "peak MB"), rows)
        header = ("the query's compound is", "queries", "right at rank 1", "share")
        table("Identity search", header, rank_1(library, options.queries, hits))


if __name__ == "__main__":
    main()
