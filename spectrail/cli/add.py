from itertools import chain, islice
from typing import Annotated

import typer

from spectrail import InputError, Library, Settings
from spectrail.cli import flags
from spectrail.cli.console import counted, say
from spectrail.cli.inputs import reading
from spectrail.index.library import is_library

_RENAMES_SHOWN = 20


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
    strict: flags.Strict = False,
    quality_filter: flags.QualityFilter = False,
    precursor_margin: flags.PrecursorMargin = None,
    merge_distance: flags.MergeDistance = None,
    noise_floor: flags.NoiseFloor = None,
    feature_set: flags.LibrarySet = None,
    vectors: flags.Vectors = None,
    graph: flags.KeepGraph = None,
    tau: flags.Tau = None,
    max_neighbours: flags.MaxNeighbours = None,
) -> None:
    """Add reference spectra to a library, creating it if it is absent."""
    settings = flags.given(context, Settings)
    with reading("Adding", files, strict, quality_filter) as spectra:
        first = list(islice(spectra, 1))  # so that an unreadable input creates no library
        with Library.open(library) if is_library(library) else Library.create(library, **settings) as opened:
            if settings and not settings.items() <= opened.info()["settings"].items():
                raise InputError(f"{library} has other settings; `spectrail rebuild` changes them")
            report = opened.add(chain(first, spectra), replace=replace)
            size = len(opened)
    for taken, given in report.renamed[:_RENAMES_SHOWN]:
        say(f'the id "{taken}" belongs to a different spectrum; kept as "{given}" (see --replace)')
    counts = {
        "already there": report.unchanged,
        "replacing older ones": report.replaced,
        'under an id suffixed with "~"': len(report.renamed),
    }
    details = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
    say(f"added {counted(report.added, 'spectrum', 'spectra')}{details}; {library} holds {size:,}")
