"""Time and memory of `annotate` on many runs. They are synthetic: noisy copies of one made-up run."""

import tempfile
from pathlib import Path

import numpy as np

from bench.support.common import arguments, load, machine, opened, sample, table, tandem
from bench.support.processes import measure_command
from bench.support.synthetic_runs import write_run


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--scans", type=int, default=5000)
    given, rows = parser.parse_args(), []
    spectra = [s for s in tandem(load(given.queries)) if s.polarity == "positive" and len(s.mz) < 200]
    ions = sample(spectra, given.scans * 9 // 20)
    times = np.random.default_rng(0).uniform(10, 590, len(ions))
    with opened(given.library) as library, tempfile.TemporaryDirectory() as folder:
        runs = [Path(folder) / f"run{number}.mzML" for number in range(given.runs)]
        for seed, run in enumerate(runs):
            write_run(run, ions, times, np.full(len(ions), 1e6), seed, surveys=given.scans // 10)
        for count in (1, given.runs // 10, given.runs):  # the first only compiles the kernels
            command = ["annotate", *runs[:count], "--library", library.path, "-o", Path(folder) / "study.tsv"]
            cost = measure_command(*command, quiet=True)
            features = len(command[-1].read_text().splitlines()) - 1
            rows.append((count, features, *cost))
    title = f"Synthetic mzML runs of {given.scans:,} scans and {len(ions):,} ions; {machine()}"
    table(title, ("runs", "features", "seconds", "peak MB"), rows[1:])


if __name__ == "__main__":
    main()
