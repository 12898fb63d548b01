"""A first add and search of a small file, with no kernel compiled, beside the same at an earlier commit."""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from bench.support.common import DATA, compile_bytecode, machine, medians, table

_ROOT = Path(__file__).parents[2]


def first_run(source: Path, file: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels", "PYTHONPATH": str(source)}
        for words in (["add", "library", file], ["search", "library", file, "-o", "hits.tsv"]):
            subprocess.run(
                [sys.executable, "-m", "spectrail", *words],
                cwd=folder,
                env=environment,
                capture_output=True,
                check=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="3c2743c")
    parser.add_argument("--file", type=Path, default=DATA / "runs/matchms__pesticides.mgf")
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as earlier:
        tree = subprocess.run(
            ["git", "archive", given.commit], cwd=_ROOT, capture_output=True, check=True
        ).stdout
        subprocess.run(["tar", "-x", "-C", earlier], input=tree, check=True)
        compile_bytecode(Path(earlier) / "spectrail")
        compile_bytecode()
        work = {
            source: partial(first_run, Path(source), given.file.resolve()) for source in (earlier, str(_ROOT))
        }
        then, now = medians(work, given.rounds, warm_up=False).values()
    table(
        f"Seconds, median of {given.rounds}; {machine()}",
        (given.commit, "now", "ratio"),
        [(then, now, now / then)],
    )


if __name__ == "__main__":
    main()
