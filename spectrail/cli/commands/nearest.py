"""This is the command ``spectrail nearest``."""

from typing import Annotated

import typer

from spectrail import Library
from spectrail.cli import flags
from spectrail.cli.console import emit, rows_of
from spectrail.cli.inputs import reading
from spectrail.engine.batch import batches
from spectrail.formats.output import refuse_inputs


def nearest(
    library: flags.LibraryPath,
    files: flags.Files,
    output: flags.Table = None,
    top: Annotated[int, typer.Option(help="Spectra to list for each query.")] = 10,
    any_polarity: flags.AnyPolarity = False,
    strict: flags.Strict = False,
) -> None:
    """List the spectra with the nearest S-Entropy features. It is rarely right: to identify, use search."""
    refuse_inputs(output, [library, *files])
    with Library.open(library) as opened, reading("Measuring", files, strict) as queries:
        frames = (
            opened.nearest(batch, top=top, any_polarity=any_polarity) for batch in batches(queries, 1024)
        )
        emit(output, list(opened.nearest([], top=top)), (row for frame in frames for row in rows_of(frame)))
