from spectrail import Library
from spectrail.cli.console import counted, progress, say
from spectrail.cli.inputs import LibraryPath


def rebuild(library: LibraryPath) -> None:
    """Make a library's indexes anew from its stored spectra: this repairs, merges and frees space."""
    with Library.open(library) as opened, progress("Rebuilding", size := len(opened)) as advance:
        opened.rebuild(progress=advance)
    say(f"rebuilt {library}: {counted(size, 'spectrum', 'spectra')}")
