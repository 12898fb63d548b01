"""The spectrum files of a command line: read as one stream, with progress and a closing report."""

from collections.abc import Iterator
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


@contextmanager
def reading(label: str, files: list[Path], strict: bool) -> Iterator[Iterator[Spectrum]]:
    sizes = [_size(file) for file in files]
    report = ReadReport(on_bad=say)

    def spectra() -> Iterator[Spectrum]:
        for file, size in zip(files, sizes, strict=True):
            if is_library(file):
                with Library.open(file) as library:
                    step = size / max(len(library), 1)
                    for spectrum in library:
                        report.spectra += 1
                        advance(step)
                        yield spectrum
            else:
                yield from read(file, strict=strict, report=report, progress=advance)
        if report.bad and not report.spectra:
            raise InputError("no spectrum could be read")

    with progress(label, sum(sizes) or None) as advance:
        yield spectra()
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
