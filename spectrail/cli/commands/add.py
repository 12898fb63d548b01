"""This is the command ``spectrail add``."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from spectrail import AddReport, InputError, Library, Settings
from spectrail.cli import flags
from spectrail.cli.console import counted, progress, say
from spectrail.cli.inputs import Inputs, size_of
from spectrail.cli.reading_process import in_another_process
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.reading import SourceFiles
from spectrail.index.folders import is_library
from spectrail.search.filters.electron_ionization import retention_index
from spectrail.search.threads import available_cores

MIN_BYTES_FOR_A_PROCESS = 1 << 21
_RENAMES_SHOWN = 20


@flags.with_settings
def add(
    context: typer.Context,
    library: flags.LibraryPath,
    files: flags.Files,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace", help="Replace a different spectrum with the same id, rather than keep both."
        ),
    ] = False,
    own_method: Annotated[
        bool,
        typer.Option(
            "--own-method", help="These are standards run on your own method: their retention times count."
        ),
    ] = False,
    strict: flags.Strict = False,
    quality_filter: flags.QualityFilter = False,
    **settings: Any,
) -> None:
    """Add reference spectra to a library, creating it if it is absent.

    A spreadsheet, as .xlsx or CSV, has a row for each peak under the headers name, precursor m/z, m/z and
    intensity; or a row for each spectrum, with a column peaks. Other columns are kept.
    """
    settings = flags.given(context, Settings)
    with (
        progress("Adding", (total := sum(map(size_of, files))) or None) as advance,
        open_or_create(library, settings) as opened,
    ):

        def on_event(message: str | int) -> None:
            say(message) if isinstance(message, str) else advance(message)

        arguments = files, strict, quality_filter, own_method
        is_large = total >= MIN_BYTES_FOR_A_PROCESS and available_cores() > 1
        spectra = (
            in_another_process(_marked, arguments, on_event) if is_large else _marked(on_event, *arguments)
        )
        report, size = opened.add(spectra, replace=replace), len(opened)
    announce(library, report, size)


def _marked(
    tell: Callable[[Any], None], files: list[Path], strict: bool, quality_filter: bool, own_method: bool
) -> Iterator[Spectrum]:
    """Read the files. ``tell`` gets each message, and each further number of bytes."""
    spectra = Inputs(files, strict, quality_filter, tell)
    spectra.report.on_bad = tell
    names, timeless, libraries = SourceFiles(), 0, {str(file) for file in files if is_library(file)}
    for position, spectrum in enumerate(spectra):
        if own_method:
            spectrum.metadata["own_method"] = "true"
            timeless += spectrum.retention_time is None and retention_index(spectrum.metadata) is None
        file = spectra.file_of(position)
        yield spectrum if file in libraries else names.mark(spectrum, file)
    for line in spectra.summary():
        tell(line)
    if timeless:
        tell(f"{counted(timeless, 'standard')} had no retention time with a unit, and no retention index")


@contextmanager
def open_or_create(library: Path, settings: dict[str, Any]) -> Iterator[Library]:
    """A library that this creates is removed again if the block fails."""
    is_new, existed = not is_library(library), library.exists()
    with Library.create(library, **settings) if is_new else Library.open(library) as opened:
        if not is_new and settings and not settings.items() <= opened.info()["settings"].items():
            raise InputError(f"{library} has other settings; `spectrail rebuild` changes them")
        try:
            yield opened
        except BaseException:
            if is_new and not existed and not len(opened):
                opened.close()
                shutil.rmtree(library, ignore_errors=True)
            raise


def announce(library: Path, report: AddReport, size: int) -> None:
    for taken, given in report.renamed[:_RENAMES_SHOWN]:
        say(f'the id "{taken}" belongs to a different spectrum; kept as "{given}" (see --replace)')
    counts = {
        "already there": report.unchanged,
        "decoys passed over": report.decoys,
        "replacing older ones": report.replaced,
        'under an id suffixed with "~"': len(report.renamed),
    }
    details = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
    if report.unlabelled:
        say(
            f"{report.unlabelled:,} of the spectra have no single peptide label, so their hits get no q-value"
        )
    if report.peptides:
        say(f"{report.peptides:,} spectra are of peptides; see `spectrail rebuild --preset peptide`")
    say(f"added {counted(report.added, 'spectrum', 'spectra')}{details}; {library} holds {size:,}")
