"""This is the command ``spectrail compact``."""

from spectrail import Library
from spectrail.cli import flags
from spectrail.cli.console import counted, progress, say


def compact(library: flags.LibraryPath) -> None:
    """Merge small segments, and free the index space of removed spectra."""
    with Library.open(library) as opened, progress("Compacting"):
        opened.compact()
        info = opened.info()
    say(f"{library} has {counted(info['segments'], 'segment')} and takes {info['bytes'] / 1e6:,.1f} MB")
