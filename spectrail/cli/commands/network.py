"""This is the command ``spectrail network``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

import spectrail
from spectrail import Library
from spectrail.cli import flags
from spectrail.cli.console import counted, progress, say
from spectrail.cli.inputs import reading
from spectrail.formats.output import HTML_ENDINGS, refuse_inputs
from spectrail.formats.writers.graphml import check_graphml, write_graphml
from spectrail.index.folders import is_library
from spectrail.library import temporary_library
from spectrail.pictures.canvas import check_picture
from spectrail.report.workbench import Workbench, write_workbench


def network(
    context: typer.Context,
    files: flags.Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .graphml file for Cytoscape, or .html for a browser.")
    ],
    min_score: flags.MinScore = 0.7,
    min_matched_peaks: flags.MinMatchedPeaks = 6,
    top: Annotated[
        int, typer.Option(help="Each end of an edge is among so many best hits of the other.")
    ] = 10,
    max_component: Annotated[int, typer.Option(help="The most spectra in one component.")] = 100,
    score: flags.Score = "entropy",
    fragment_tol: flags.FragmentTol = None,
    preset: Annotated[str, typer.Option(help="What the files hold: molecule or peptide.")] = "molecule",
    any_polarity: flags.AnyPolarity = False,
    annotate: Annotated[
        Path | None, typer.Option(metavar="LIBRARY", help="Name nodes from this library.")
    ] = None,
    by: Annotated[
        str,
        typer.Option(
            metavar="peaks|analogue", help="The hybrid score, or the predicted likeness of structure."
        ),
    ] = "peaks",
    min_similarity: Annotated[float, typer.Option(help="With --by analogue, the weakest edge.")] = 0.45,
    merge_scans: Annotated[
        bool | None, typer.Option(help="One node for the scans of an ion. [default: with --by analogue]")
    ] = None,
    plot: flags.Plot = None,
    threads: flags.Threads = None,
    quality_filter: flags.QualityFilter = False,
    strict: flags.Strict = False,
) -> None:
    """Make a molecular network of a run or a library."""
    if not (is_page := output.suffix.lower() in HTML_ENDINGS):
        check_graphml(output)
    check_picture(plot)
    refuse_inputs(output, [*files, *filter(None, [annotate])])
    names = "min_score min_matched_peaks top max_component score fragment_tol any_polarity threads preset"
    options: dict[str, Any] = {
        name: context.params[name] for name in [*names.split(), "by", "min_similarity", "merge_scans"]
    }
    with ExitStack() as stack:
        named_by = [stack.enter_context(Library.open(annotate))] if annotate else []
        if len(files) == 1 and is_library(files[0]) and not quality_filter:
            spectra = stack.enter_context(Library.open(files[0]))
        else:
            spectra = stack.enter_context(temporary_library(preset))
            with reading("Reading", files, strict, quality_filter) as inputs:
                spectra.add(inputs)
        with progress("Networking", len(spectra)) as advance:
            graph = spectrail.network(
                spectra, annotate=next(iter(named_by), None), progress=advance, **options
            )
        if is_page:
            settings = "; ".join(f"{name} {value}" for name, value in options.items() if value is not None)
            title = ", ".join(file.name for file in files)
            record = [
                ("version", f"Spectrail {spectrail.__version__}"),
                ("files", title),
                ("settings", settings),
            ]
            record += [
                ("names", f"the best hits in {library.path.name}, without an error rate")
                for library in named_by
            ]
            write_workbench(output, Workbench.of_network(graph, spectra, title, record), named_by)
        else:
            write_graphml(graph, output)
    if plot:
        from spectrail.pictures.networks import draw_network

        draw_network(graph, plot)
    if repeats := sum("repeat_of" in node for node in graph.nodes.values()):
        say(
            f"{repeats:,} spectra repeat an ion that has 100 nodes already; they have repeat_of, and no edges"
        )
    if merged := sum(node.get("scans", 1) - 1 for node in graph.nodes.values()):
        say(f"merged {counted(merged, 'repeated scan')} into their ions; see merged_ids")
    joined = [graph.nodes[id]["component"] for id, degree in graph.degree if degree]
    say(
        f"{counted(len(graph.edges), 'edge')} join {len(joined):,} of {len(graph):,} spectra "
        f"in {counted(len(set(joined)), 'component')}; wrote {output}"
    )
