"""From MGF to a library, and to a TSV file of hits, as whole processes beside a plain ms_entropy script."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from bench.support.common import arguments, compile_bytecode, load, machine, medians, table, tandem
from bench.support.levels import query_sets
from spectrail import Spectrum

_SCRIPT = Path(__file__).parents[1] / "support/peer_script.py"


def write_plain_mgf(spectra: Iterable[Spectrum], path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        for number, s in enumerate(spectra):
            fields = {
                "TITLE": f"{s.id}.{number}",
                "NAME": s.name,
                "PEPMASS": s.precursor_mz,
                "IONMODE": s.polarity,
            }
            fields |= {
                key.upper(): s.metadata.get(key) for key in ("adduct", "formula", "inchikey", "smiles")
            }
            lines = [f"{key}={value}" for key, value in fields.items() if value]
            peaks = map("{} {}".format, s.mz.tolist(), s.intensity.tolist())
            file.write("\n".join(["BEGIN IONS", *lines, *peaks, "END IONS", "", ""]))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--count", type=int, default=50_000, help="queries, repeated as need be")
    parser.add_argument("--rounds", type=int, default=5)
    given, rows = parser.parse_args(), []
    compile_bytecode()
    sets = query_sets(given.queries)
    with tempfile.TemporaryDirectory() as folder:

        def run(*words: object) -> None:
            subprocess.run([sys.executable, *map(str, words)], cwd=folder, capture_output=True, check=True)

        def add() -> None:
            shutil.rmtree(Path(folder) / "ours", ignore_errors=True)
            run("-m", "spectrail", "add", "ours", "library.mgf")

        write_plain_mgf(tandem(load(given.library)), Path(folder) / "library.mgf")
        jobs = {"building, on every core": (partial(run, _SCRIPT, "build", "theirs", "library.mgf"), add)}
        for name, queries in sets.items():
            write_plain_mgf(islice(cycle(queries), given.count), Path(folder) / f"{name}.mgf")
            for mode in ("identity", "open"):
                flags = "--mode", mode, "--any-polarity", "--threads", 1, "-o", "ours.tsv"
                jobs[f"{mode}, {name}"] = (
                    partial(run, _SCRIPT, mode, "theirs", f"{name}.mgf", "theirs.tsv"),
                    partial(run, "-m", "spectrail", "search", "ours", f"{name}.mgf", *flags),
                )
        for job, (theirs, ours) in jobs.items():
            ours()  # compiles the kernels
            peer, own = medians({"theirs": theirs, "ours": ours}, given.rounds, warm_up=False).values()
            rows.append((job, peer, own, f"{peer / own:.1f}x"))
            print(*rows[-1], file=sys.stderr)
    table(
        f"Seconds, median of {given.rounds}; {machine()}", ("job", "ms_entropy", "Spectrail", "ratio"), rows
    )


if __name__ == "__main__":
    main()
