"""The spectrum files of a command line: read as one stream, with progress and a closing report."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from spectrail import InputError, Library, ReadReport, Spectrum, read
from spectrail.cli.console import counted, progress, say
from spectrail.formats.containers import files_under
from spectrail.index.library import is_library

LibraryPath = Annotated[Path, typer.Argument(metavar="LIBRARY", help="The library's folder.")]
Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Spectrum files, folders, archives or libraries.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Stop at a bad record instead of skipping it.")]


class Inputs:
    """An iterator of the spectra of all the files, which knows where each came from."""

    def __init__(self, files: list[Path], strict: bool, report: ReadReport, advance: Callable[[float], None]):
        self._starts: list[int] = []
        self._spectra = self._read(files, strict, report, advance)

    def __iter__(self) -> Iterator[Spectrum]:
        return self._spectra

    def origin(self, position: int) -> tuple[int, int]:
        """Which file a spectrum of the stream is from, and its place among that file's."""
        file = bisect_right(self._starts, position) - 1
        return file, position - self._starts[file]

    def _read(
        self, files: list[Path], strict: bool, report: ReadReport, advance: Callable[[float], None]
    ) -> Iterator[Spectrum]:
        for file in files:
            self._starts.append(report.spectra)
            if is_library(file):
                with Library.open(file) as library:
                    step = _size(file) / max(len(library), 1)
                    for spectrum in library:
                        report.spectra += 1
                        advance(step)
                        yield spectrum
            else:
                yield from read(file, strict=strict, report=report, progress=advance)
        if report.bad and not report.spectra:
            raise InputError("no spectrum could be read")


@contextmanager
def reading(label: str, files: list[Path], strict: bool) -> Iterator[Inputs]:
    report = ReadReport(on_bad=say)
    with progress(label, sum(map(_size, files)) or None) as advance:
        yield Inputs(files, strict, report, advance)
    for line in report.summary():
        say(line)
    if report.bad:
        say(f"skipped {counted(report.bad, 'bad record')}; --strict stops at the first")


def _size(path: Path) -> int:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    return sum(
        file.stat().st_size for file in (files_under(path) if path.is_dir() else [path]) if file.exists()
    )
