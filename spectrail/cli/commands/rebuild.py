"""This is the command ``spectrail rebuild``."""

from typing import Any

import typer

from spectrail import Library, Settings
from spectrail.cli import flags
from spectrail.cli.console import counted, progress, say


@flags.with_settings
def rebuild(
    context: typer.Context,
    library: flags.LibraryPath,
    **settings: Any,
) -> None:
    """Index a library's spectra anew: to repair it or to change settings."""
    with Library.open(library) as opened, progress("Rebuilding", size := len(opened)) as advance:
        opened.rebuild(progress=advance, **flags.given(context, Settings))
    say(f"rebuilt {library}: {counted(size, 'spectrum', 'spectra')}")
