"""Large files are read in a second process, as reading takes as much Python as storing does."""

import gc
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from spectrail.engine.batch import batches, has_unit_resolution, pack
from spectrail.engine.errors import InputError, SpectrailError
from spectrail.engine.spectrum import DESCRIPTORS, Spectrum, restored

_PIPE_BYTES = 1 << 20
Source = Callable[..., Iterable[Spectrum]]


def in_another_process(
    source: Source, arguments: Sequence[Any], on_event: Callable[..., object]
) -> Iterator[Spectrum]:
    """Yield what ``source(tell, *arguments)`` yields. Whatever it passes to ``tell`` goes to ``on_event``."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "pipesize": _PIPE_BYTES}
    with subprocess.Popen([sys.executable, "-P", "-m", __name__], **pipes) as process:
        assert process.stdin and process.stdout
        try:
            with process.stdin:
                pickle.dump((source, arguments), process.stdin)
            has_unit_resolution(pack([]))  # this loads numba, while the other process starts
            while (message := pickle.load(process.stdout)) is not None:
                if isinstance(message, Exception):
                    raise message
                events, sizes, mz, intensity, fields = message
                for event in events:
                    on_event(*event)
                for (start, stop), own in zip(pairwise(accumulate(sizes, initial=0)), fields, strict=True):
                    yield restored(mz[start:stop], intensity[start:stop], own)
        except (EOFError, pickle.UnpicklingError):
            raise SpectrailError("the process that reads the files has ended unexpectedly") from None
        finally:
            process.kill()


def _serve() -> None:
    source, arguments = pickle.load(sys.stdin.buffer)
    events: list[tuple[Any, ...]] = []

    def send(message: object) -> None:
        pickle.dump(message, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
        sys.stdout.buffer.flush()

    def send_spectra(spectra: list[Spectrum]) -> None:
        peaks = (np.frombuffer(b"".join([getattr(s, side) for s in spectra])) for side in ("mz", "intensity"))
        send((events, [len(s.mz) for s in spectra], *peaks, [*map(attrgetter(*DESCRIPTORS), spectra)]))
        events.clear()

    ending = None
    try:
        for spectra in batches(source(lambda *event: events.append(event), *arguments), 256):
            send_spectra(spectra)
    except (SpectrailError, OSError) as error:
        ending = error if isinstance(error, OSError) else InputError(str(error))
    send_spectra([])
    send(ending)


if __name__ == "__main__":
    gc.set_threshold(50_000)
    with suppress(KeyboardInterrupt, BrokenPipeError):
        _serve()
