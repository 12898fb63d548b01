"""The spectrum files of a command line are read as one stream, with progress and a closing report."""

from array import array
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path

from spectrail import InputError, Library, ReadReport, Spectrum
from spectrail.cli.console import counted, progress, say
from spectrail.engine.sentropy.features import with_quality_flags
from spectrail.formats.columns.spectrum_table import SpectrumTable, in_tables
from spectrail.formats.feature_tables.reading import is_feature_table
from spectrail.formats.read_report import count_passed_over
from spectrail.formats.reading import read_for_search, read_located
from spectrail.formats.streams.archives import files_under
from spectrail.formats.writers.mztab import Run
from spectrail.index.folders import is_library


class Inputs:
    """This yields the spectra of all the files once through, and knows where each came from."""

    def __init__(
        self,
        files: list[Path],
        strict: bool,
        quality_filter: bool,
        advance: Callable[[float], None],
        isotopes: bool = False,
    ):
        self.report = ReadReport(on_bad=say)
        self.count, self._isotopes = 0, isotopes
        self._strict, self._quality_filter, self._advance = strict, quality_filter, advance
        self._indexes = array("I")
        self.runs: list[Run] = []  # each file, also inside a folder or an archive
        self._starts: list[int] = []
        self._files, self._spectra = files, self._read(files)

    def __iter__(self) -> Iterator[Spectrum]:
        return self._spectra

    def tables(self, size: int) -> Iterator[SpectrumTable]:
        """Yield the spectra in columns instead, without their origins and without the quality control."""

        def items() -> Iterator[tuple[Spectrum | SpectrumTable, str]]:
            for file in self._files:
                if is_library(file):
                    yield from zip(self._of_file(file, lambda origin: None), repeat(str(file)))
                    continue
                with self._refusing_none(file):
                    yield from read_for_search(file, self._strict, self.report, self._advance)

        return in_tables(items(), size)

    @contextmanager
    def _refusing_none(self, file: Path) -> Iterator[None]:
        spectra, bad, passed_over = self.report.spectra, self.report.bad, Counter(self.report.passed_over)
        try:
            yield
        except InputError:
            if self.report.spectra == spectra:
                _point_to_annotate(file)
            raise
        if self.report.spectra == spectra and not is_library(file):
            _point_to_annotate(file)
            left_out = self.report.passed_over - passed_over + Counter({"bad records": self.report.bad - bad})
            counts = ", ".join(f"{rule}: {count:,}" for rule, count in left_out.items())
            raise InputError(f"{file}: no spectrum could be read ({counts})")

    def summary(self) -> list[str]:
        skipped = f"skipped {counted(self.report.bad, 'bad record')}; --strict stops at the first"
        return self.report.summary() + [skipped] * bool(self.report.bad)

    def origin(self, position: int) -> tuple[int, int]:
        """Return which of the ``runs`` a spectrum is from, and its index among that file's records."""
        return bisect_right(self._starts, position) - 1, self._indexes[position]

    def file_of(self, position: int) -> str:
        return self.runs[self.origin(position)[0]].file

    def _read(self, files: list[Path]) -> Iterator[Spectrum]:
        for file in files:
            with self._refusing_none(file):
                yield from self._with_origins(file)

    def _with_origins(self, file: Path) -> Iterator[Spectrum]:
        origins: deque[tuple[str, int]] = deque()  # the quality control reads ahead
        spectra = self._of_file(file, origins.append)
        for spectrum, passes in (
            with_quality_flags(spectra) if self._quality_filter else zip(spectra, repeat(True))
        ):
            place, index = origins.popleft()
            if not passes:
                count_passed_over(
                    self.report, "spectra that fail the quality control", f"{file}: {spectrum.id}"
                )
                continue
            if not self.runs or self.runs[-1].file != place or index <= self._indexes[-1]:
                self.runs.append(Run(place, set()))
                self._starts.append(self.count)
            self.runs[-1].polarities.add(spectrum.polarity)
            self.count += 1
            self._indexes.append(index)
            yield spectrum

    def _of_file(self, file: Path, note_origin: Callable[[tuple[str, int]], None]) -> Iterator[Spectrum]:
        if not is_library(file):
            for spectrum, place, index in read_located(
                file, self._strict, self.report, self._advance, self._isotopes
            ):
                note_origin((place, index))
                yield spectrum
            return
        with Library.open(file) as library:
            step = size_of(file) / max(len(library), 1)
            for index, spectrum in enumerate(library):
                self._advance(step)
                note_origin((str(file), index))
                yield spectrum


def _point_to_annotate(file: Path) -> None:
    if file.is_file() and is_feature_table(file):
        raise InputError(
            f"{file}: is a feature table without spectra; `spectrail annotate` takes it with its MGF file"
        )


@contextmanager
def reading(
    label: str, files: list[Path], strict: bool, quality_filter: bool = False, isotopes: bool = False
) -> Iterator[Inputs]:
    with progress(label, sum(map(size_of, files)) or None) as advance:
        yield (inputs := Inputs(files, strict, quality_filter, advance, isotopes))
    for line in inputs.summary():
        say(line)


def size_of(path: Path) -> int:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    return sum(
        file.stat().st_size for file in (files_under(path) if path.is_dir() else [path]) if file.exists()
    )
