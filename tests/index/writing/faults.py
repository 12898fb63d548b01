"""Stop a writer at random moments, and see what is left. Run as a program, as it forks.

python -m tests.index.writing.faults kill|interrupt|full-disk ROUNDS FOLDER
"""

import os
import resource
import signal
import sys
import time
from collections import Counter
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from spectrail import Library, LibraryError
from spectrail.index.storage import environment
from tests.synthetic import crowded_spectra

POOL = [replace(s, metadata={"text": s.id * 2000}) for s in crowded_spectra(0, 600)]  # these outgrow the map


def plan(held, step):
    """The name of a change, and the ids that it adds or removes."""
    random, kind = np.random.default_rng(step), ("add", "remove", "add", "compact", "rebuild")[step % 5]
    choices = {"add": sorted({s.id for s in POOL} - held), "remove": sorted(held)}.get(kind, [])
    return kind, {*random.permutation(choices)[: len(choices) // random.integers(2, 12)].tolist()}


def apply(library, kind, ids):
    if kind == "add":
        library.add(spectrum for spectrum in POOL if spectrum.id in ids)
    elif kind == "remove":
        library.remove(ids)
    else:
        getattr(library, kind)()


def write_until_stopped(path, held, first, pipe, max_bytes):
    """Each change that returns is told down the pipe."""
    try:
        with Library.open(path) as library:
            for step in count(first):
                if max_bytes:
                    resource.setrlimit(
                        resource.RLIMIT_FSIZE, (max_bytes >> (step - first), resource.RLIM_INFINITY)
                    )
                kind, ids = plan(held, step)
                apply(library, kind, ids)
                held = held ^ ids
                os.write(pipe, b".")
    except LibraryError:
        os._exit(3)
    finally:
        os._exit(4)


def main(fault, rounds, path):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # a thread pool would not survive the fork
    environment.MIN_MAP_BYTES = 1 << 16  # a library opens with no room, so that most changes grow its map
    random, held, step, outcomes = np.random.default_rng(0), set(), 0, Counter()
    with Library.create(path) as library:
        start = time.perf_counter()
        for step in range(10):  # the second five are warm, and give the time to stop within
            start = time.perf_counter() if step == 5 else start
            kind, ids = plan(held, step)
            apply(library, kind, ids)
            held ^= ids
        span, by_id = time.perf_counter() - start, {spectrum.id: spectrum for spectrum in POOL}
    for _ in range(rounds):
        step += 1
        reading, writing = os.pipe()
        max_bytes = int(random.integers(1 << 16, 1 << 23)) if fault == "full-disk" else 0
        if not (child := os.fork()):
            write_until_stopped(path, held, step, writing, max_bytes)
        os.close(writing)
        while not (ended := os.waitpid(child, os.WNOHANG))[0]:
            time.sleep(random.uniform(0.1, 1) * span)
            if not max_bytes:
                os.kill(child, signal.SIGKILL if fault == "kill" else signal.SIGINT)
        assert not max_bytes or os.waitstatus_to_exitcode(ended[1]) == 3, "a full disk is a named error"
        with os.fdopen(reading, "rb") as told:
            for _ in told.read():
                held, step = held ^ plan(held, step)[1], step + 1
        kind, ids = plan(held, step)
        with Library.open(path) as library:
            stored = {spectrum.id: spectrum for spectrum in library}
            assert {*stored} in (held, held ^ ids) and library.check() == []
            assert all(spectrum == by_id[id] for id, spectrum in stored.items())
            assert {*library.search(POOL[:20], mode="open", top=600)["library_id"]} <= {*stored}
            library.add([])
            assert len([*(path / "segments").iterdir()]) == library.info()["segments"], (
                "strays are cleaned up"
            )
        outcomes[kind] += 1
        held = {*stored}
    print(f"{fault}: whole after {rounds} stops, in {dict(outcomes)}")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
