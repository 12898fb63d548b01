"""The time and the peak memory of one command of Spectrail."""

import subprocess
import sys

_STARTER = """
import resource, subprocess, sys, time
start = time.perf_counter()
if subprocess.run([sys.executable, "-m", "spectrail", *sys.argv[1:]], stdout=subprocess.DEVNULL).returncode:
    sys.exit(1)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure_command(*words: object, quiet: bool = False) -> tuple[float, float]:
    """Return seconds and megabytes. A small process starts it, as a child inherits its parent's peak."""
    command, errors = (
        [sys.executable, "-c", _STARTER, *map(str, words)],
        subprocess.DEVNULL if quiet else None,
    )
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=errors, check=False)
    if done.returncode:
        sys.exit(f"spectrail {words[0]} failed")
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)
