"""A first run compiles its kernels. It says so, and has a second core compile the later ones."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from spectrail.cli.console import say
from spectrail.engine import jit
from spectrail.search.threads import available_cores

COMPILING = "compiling this step for your machine, which takes some seconds and is kept for later runs"
# A command that has to compile the first of these kernels leaves the others to a second process.
_SHARED = {
    "add": (
        "has_unit_resolution",
        ("_ragged_positions", "metabolite_features", "_weigh", "_counting_sort", "levels"),
    ),
    "search": (
        "_scan",
        ("softmax", "_densities", "_fit_shares", "_posteriors", "peak_evidence", "candidate_evidence"),
    ),
}


@contextmanager
def announcing_compilation(command: str) -> Iterator[None]:
    (first, later), missed, helpers = (
        _SHARED.get(command, ("", ())),
        list[str](),
        list[subprocess.Popen[bytes]](),
    )

    def on_miss(kernel: str) -> bool:
        if not missed and (
            command != "serve" or sys.stderr.isatty()
        ):  # scripts take its URL from its first line
            say(COMPILING)
        missed.append(kernel)
        if kernel == first and not helpers and available_cores() > 1:
            with suppress(OSError):
                quiet = subprocess.DEVNULL
                helpers.append(
                    subprocess.Popen(
                        [sys.executable, "-P", "-m", __name__, command], stdout=quiet, stderr=quiet
                    )
                )
        return kernel in later and any(helper.wait() == 0 for helper in helpers)

    jit.before_compiling.append(on_miss)
    try:
        yield
    finally:
        jit.before_compiling.remove(on_miss)
        for helper in helpers:
            helper.terminate()
            helper.wait()


def compile_later_kernels(command: str) -> None:
    """Call them on a made-up spectrum, with the types that the command will have."""
    from spectrail.confidence.evidence import candidate_evidence, peak_commonness, peak_evidence
    from spectrail.confidence.fdr import estimate_error_rates
    from spectrail.confidence.posteriors import OUTPUTS, RATING, softmax
    from spectrail.engine.batch import pack
    from spectrail.engine.sentropy.features import featurize
    from spectrail.engine.similarity.weighting import weigh
    from spectrail.engine.spectrum import Spectrum
    from spectrail.index.matches import COLUMNS
    from spectrail.index.postings import build_postings, levels
    from spectrail.search.options import SearchOptions
    from spectrail.search.plan import make_plan

    peaks = pack([Spectrum([60.05, 80.05], [0.5, 0.5], 200.1)])
    weighted = peaks._replace(intensity=peaks.intensity.astype(np.float32))
    if command == "add":
        featurize(peaks.take(np.arange(1)), "metabolite")
        weigh(peaks, "entropy")
        build_postings(peaks.offsets, peaks.mz.astype(np.float32), np.zeros(1), np.arange(2))
        levels(weighted.intensity)
        return
    peak_evidence(
        weighted, np.zeros(1, np.int64), weighted, make_plan(SearchOptions(), 0.05).rule, peak_commonness()
    )
    candidate_evidence(np.ones((1, COLUMNS), np.int32), np.ones(1, np.int64))
    ratings = np.ones(1, RATING)
    ratings["outcomes"] = softmax(np.zeros((1, OUTPUTS), np.float32))
    estimate_error_rates(ratings, False, False, "compound")


if __name__ == "__main__":
    compile_later_kernels(sys.argv[1])
