"""This is the command ``spectrail remove``."""

from typing import Annotated

import typer

from spectrail import Library
from spectrail.cli import flags
from spectrail.cli.console import counted, say


def remove(
    library: flags.LibraryPath,
    ids: Annotated[list[str], typer.Argument(metavar="ID", help="Ids of spectra.")],
) -> None:
    """Remove spectra from a library: all of them or, if an id is unknown, none."""
    with Library.open(library) as opened:
        say(f"removed {counted(opened.remove(ids), 'spectrum', 'spectra')}; {library} holds {len(opened):,}")
