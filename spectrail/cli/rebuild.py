import typer

from spectrail import Library, Settings
from spectrail.cli import flags
from spectrail.cli.console import counted, progress, say


def rebuild(
    context: typer.Context,
    library: flags.LibraryPath,
    preset: flags.Preset = None,
    precursor_margin: flags.PrecursorMargin = None,
    merge_distance: flags.MergeDistance = None,
    noise_floor: flags.NoiseFloor = None,
    denoise: flags.Denoise = None,
    model: flags.Model = None,
    feature_set: flags.LibrarySet = None,
    alpha: flags.LibraryAlpha = None,
    beta: flags.LibraryBeta = None,
    k: flags.LibraryNeighbourhood = None,
    vectors: flags.Vectors = None,
    graph: flags.KeepGraph = None,
    tau: flags.Tau = None,
    max_neighbours: flags.MaxNeighbours = None,
) -> None:
    """Index a library's spectra anew: to repair it or to change settings."""
    with Library.open(library) as opened, progress("Rebuilding", size := len(opened)) as advance:
        opened.rebuild(progress=advance, **flags.given(context, Settings))
    say(f"rebuilt {library}: {counted(size, 'spectrum', 'spectra')}")
