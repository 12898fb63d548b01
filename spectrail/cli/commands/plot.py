"""This is the command ``spectrail plot``."""

from pathlib import Path
from typing import Annotated

import typer

from spectrail import InputError, SearchOptions
from spectrail.cli import flags
from spectrail.cli.console import say
from spectrail.cli.one_spectrum import Pick, Start, opened_at
from spectrail.library import reader_of
from spectrail.pictures.canvas import check_picture
from spectrail.pictures.mirror import draw_mirror


def plot(
    context: typer.Context,
    library: flags.LibraryPath,
    query: Start,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png, .svg or .pdf file.")],
    reference: Annotated[
        str | None, typer.Argument(metavar="REFERENCE_ID", help="[default: the best hit]")
    ] = None,
    pick: Pick = None,
    mode: flags.Mode = "identity",
    score: flags.Score = "entropy",
    precursor_tol: flags.PrecursorTol = None,
    fragment_tol: flags.FragmentTol = None,
) -> None:
    """Draw a mirror plot of a spectrum against a library spectrum."""
    check_picture(output)
    with opened_at(library, query, pick, output) as (opened, start):
        if reference is None:
            hits = opened.search(
                reader_of(opened).resolve(start), top=2, **flags.given(context, SearchOptions)
            )
            reference = next((id for id in hits["library_id"] if id != start), None)
            if reference is None:
                raise InputError(
                    f"no hit to draw: {next((why for _, why in hits.unmatched()), 'only itself matches')}"
                )
        draw_mirror(
            opened.compare(start, reference, mode=mode, score=score, fragment_tol=fragment_tol), output
        )
    say(f"wrote {output}, against {reference}")
