"""This is the command ``spectrail check``."""

import typer

from spectrail import Library
from spectrail.cli import flags
from spectrail.cli.console import counted, progress, say


def check(library: flags.LibraryPath) -> None:
    """Verify every checksum, record and id of a library. Exits with 0 if it is whole."""
    with Library.open(library) as opened, progress("Checking", size := len(opened)) as advance:
        faults = opened.check(progress=advance)
    for fault in faults:
        say(fault)
    if faults:
        raise typer.Exit(1)
    print(f"{library} is whole: {counted(size, 'spectrum', 'spectra')}")
