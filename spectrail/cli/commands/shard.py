"""This is the command ``spectrail shard``."""

from pathlib import Path
from typing import Annotated

import typer

from spectrail import Library, Shards
from spectrail.cli import flags
from spectrail.cli.console import counted, progress, say


def shard(
    library: flags.LibraryPath,
    output: Annotated[Path, typer.Option("--output", "-o", help="A new folder that every worker can reach.")],
    shards: Annotated[int, typer.Option(help="How many; one or a few for each worker.")],
    scheduler: flags.Scheduler = None,
) -> None:
    """Split a library into immutable shards, to search on a dask cluster."""
    with (
        Library.open(library) as opened,
        progress("Building shards"),
        Shards.create(output, opened, shards, scheduler=scheduler) as made,
    ):
        say(f"wrote {counted(len(made), 'spectrum', 'spectra')} in {counted(shards, 'shard')} to {output}")
