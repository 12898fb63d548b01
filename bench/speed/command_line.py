"""The whole job from the command line: time and peak memory of each step, and accuracy at rank 1."""

import csv
import tempfile
from pathlib import Path

import numpy as np

from bench.support.common import answerable, arguments, compound, load, machine, table, with_peaks
from bench.support.processes import measure_command
from spectrail import Library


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
        measure_command("demo")  # fills the kernel cache
        rows = [("add the library", *measure_command("add", library, options.library))]
        rows.append(("search all queries", *measure_command("search", library, options.queries, "-o", hits)))
        rows.append(
            (
                "search one spectrum, median of 5",
                *sorted(measure_command("search", library, one) for _ in range(5))[2],
            )
        )
        table(f"Whole commands; {machine()}", ("command", "seconds", "peak MB"), rows)
        header = ("the query's compound is", "queries", "right at rank 1", "share")
        table("Identity search", header, rank_1(library, options.queries, hits))


if __name__ == "__main__":
    main()
