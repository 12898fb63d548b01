from dataclasses import replace as with_changes
from itertools import chain, islice
from typing import Annotated

import typer

from spectrail import Cleaning, InputError, Library
from spectrail.cli.console import counted, say
from spectrail.cli.inputs import Files, LibraryPath, Strict, reading
from spectrail.index.library import is_library

_RENAMES_SHOWN = 20


def add(
    library: LibraryPath,
    files: Files,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace", help="Replace a different spectrum with the same id, rather than keep both."
        ),
    ] = False,
    strict: Strict = False,
    precursor_margin: Annotated[
        float | None,
        typer.Option(help="New library: drop peaks above precursor m/z minus this. [default: 1.6]"),
    ] = None,
    merge_distance: Annotated[
        float | None, typer.Option(help="New library: merge peaks closer than this many Da. [default: 0.05]")
    ] = None,
    noise_floor: Annotated[
        float | None,
        typer.Option(help="New library: drop peaks under this share of the base peak. [default: 0.01]"),
    ] = None,
) -> None:
    """Add reference spectra to a library, creating it if it is absent."""
    flags = {
        "precursor_margin": precursor_margin,
        "merge_distance": merge_distance,
        "noise_floor": noise_floor,
    }
    chosen = {name: value for name, value in flags.items() if value is not None}
    cleaning = with_changes(Cleaning(), **chosen)
    with reading("Adding", files, strict) as spectra:
        first = list(islice(spectra, 1))  # so that an unreadable input creates no library
        with (
            Library.open(library)
            if is_library(library)
            else Library.create(library, cleaning=cleaning) as opened
        ):
            if chosen and any(opened.info()["cleaning"][name] != value for name, value in chosen.items()):
                raise InputError(
                    f"{library} was created with other cleaning settings, and they cannot change"
                )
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
