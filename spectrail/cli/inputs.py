"""The spectrum files of a command line are read as one stream, with progress and a closing report."""

from array import array
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import repeat
from operator import itemgetter
from pathlib import Path

from spectrail import InputError, Library, ReadReport, Spectrum
from spectrail.cli.console import counted, progress, say
from spectrail.engine.sentropy.features import with_quality_flags
from spectrail.formats.read_report import count_passed_over
from spectrail.formats.reading import read_located
from spectrail.formats.streams.archives import files_under
from spectrail.index.folders import is_library


class Inputs:
    """This yields the spectra of all the files once through, and knows where each came from."""

    def __init__(
        self, files: list[Path], strict: bool, quality_filter: bool, advance: Callable[[float], None]
    ):
        self.report = ReadReport(on_bad=say)
        self.count = 0
        self._strict, self._quality_filter, self._advance = strict, quality_filter, advance
        self._starts: list[int] = []
        self._indexes = array("I")
        self._places: list[tuple[int, str]] = []  # where each file of a folder or an archive begins
        self._spectra = self._read(files)

    def __iter__(self) -> Iterator[Spectrum]:
        return self._spectra

    def origin(self, position: int) -> tuple[int, int]:
        """Return which input a spectrum of the stream is from, and its index among that input's records."""
        return bisect_right(self._starts, position) - 1, self._indexes[position]

    def file_of(self, position: int) -> str:
        return self._places[bisect_right(self._places, position, key=itemgetter(0)) - 1][1]

    def _read(self, files: list[Path]) -> Iterator[Spectrum]:
        for file in files:
            self._starts.append(self.count)
            origins: deque[tuple[str, int]] = deque()  # the quality control reads ahead
            spectra = self._of_file(file, origins.append)
            for spectrum, passes in (
                with_quality_flags(spectra) if self._quality_filter else zip(spectra, repeat(True))
            ):
                place, index = origins.popleft()
                if passes:
                    if not self._places or self._places[-1][1] != place:
                        self._places.append((self.count, place))
                    self.count += 1
                    self._indexes.append(index)
                    yield spectrum
                else:
                    count_passed_over(
                        self.report, "spectra that fail the quality control", f"{file}: {spectrum.id}"
                    )
        if self.report.bad and not (self.count or self.report.spectra):
            raise InputError("no spectrum could be read")

    def _of_file(self, file: Path, note_origin: Callable[[tuple[str, int]], None]) -> Iterator[Spectrum]:
        if not is_library(file):
            for spectrum, place, index in read_located(file, self._strict, self.report, self._advance):
                note_origin((place, index))
                yield spectrum
            return
        with Library.open(file) as library:
            step = size_of(file) / max(len(library), 1)
            for index, spectrum in enumerate(library):
                self._advance(step)
                note_origin((str(file), index))
                yield spectrum


@contextmanager
def reading(label: str, files: list[Path], strict: bool, quality_filter: bool = False) -> Iterator[Inputs]:
    with progress(label, sum(map(size_of, files)) or None) as advance:
        yield (inputs := Inputs(files, strict, quality_filter, advance))
    for line in inputs.report.summary():
        say(line)
    if inputs.report.bad:
        say(f"skipped {counted(inputs.report.bad, 'bad record')}; --strict stops at the first")


def size_of(path: Path) -> int:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    return sum(
        file.stat().st_size for file in (files_under(path) if path.is_dir() else [path]) if file.exists()
    )
