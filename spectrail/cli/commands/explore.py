"""This is the command ``spectrail explore``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from spectrail.cli import flags
from spectrail.cli.console import counted, emit, say
from spectrail.cli.one_spectrum import Pick, Start, opened_at
from spectrail.formats.writers.graphml import write_graphml
from spectrail.formats.writers.table import Row
from spectrail.pictures.canvas import check_picture

explore = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Walk from a spectrum to its neighbours in a library."
)
By = Annotated[
    str,
    typer.Option(
        metavar="features|peaks|analogue",
        help="S-Entropy features, shared and shifted peaks, or predicted likeness of structure.",
    ),
]
_UNRELATED = 0.2
_IF_ALONE = {
    "features": "no spectrum lies within tau",
    "peaks": "no other compound shares enough of its peaks",
    "analogue": "the library holds no likely relative of it",
}


@explore.command()
def neighbours(
    library: flags.LibraryPath,
    start: Start,
    by: By = "features",
    pick: Pick = None,
    output: flags.Table = None,
) -> None:
    """List a spectrum's neighbours."""
    with opened_at(library, start, pick, output) as (opened, node):
        rows, reason = opened.graph.neighbours(node, by=by), _IF_ALONE[by]
        if by == "analogue" and not rows:  # the spectrum itself may be unfit
            query = opened[node] if isinstance(node, str) else node
            reason = next((why for _, why in opened.search(query, mode=by, top=1).unmatched()), reason)
    _show(
        output,
        "id name precursor_mz distance similarity precursor_delta mass_difference"
        + " structure_similarity formula smiles" * (by == "analogue"),
        rows,
        reason,
    )
    if by == "features" and 2 * sum(row["similarity"] < _UNRELATED for row in rows) > len(rows):
        say("most of these share few peaks with it; --by analogue lists its likely relatives")


@explore.command()
def loops(
    library: flags.LibraryPath,
    start: Start,
    max_length: Annotated[int, typer.Option(help="3 for triangles, up to 6.")] = 4,
    top: Annotated[int, typer.Option(help="The most loops to list.")] = 100,
    by: By = "features",
    pick: Pick = None,
    output: flags.Table = None,
) -> None:
    """List the closed loops through a spectrum, first those whose named steps cancel."""
    with opened_at(library, start, pick, output) as (opened, node):
        found = opened.graph.labelled_loops(node, max_length, top, by=by)
    rows = [
        {
            "length": len(loop["ids"]),
            "loop": " > ".join([*loop["ids"], loop["ids"][0]]),
            "steps": "(" + ", ".join(loop["steps"]) + ")",
            "closes": "yes" if loop["closes"] else "no",
        }
        for loop in found
    ]
    _show(
        output, "length loop steps closes", rows, f"no loop of up to {max_length} spectra passes through it"
    )


@explore.command()
def path(
    library: flags.LibraryPath,
    start: Start,
    target: Annotated[str, typer.Argument(metavar="TARGET_ID")],
    pick: Pick = None,
    output: flags.Table = None,
) -> None:
    """Find a shortest path to another spectrum."""
    with opened_at(library, start, pick, output) as (opened, node):
        ids = opened.graph.path(node, target)
        rows = [
            {"step": step, "id": id, "name": opened[id].name if id in opened else None}
            for step, id in enumerate(ids)
        ]
    _show(output, "step id name", rows, "no path joins them")


@explore.command()
def walk(
    library: flags.LibraryPath,
    query: Start,
    start: Annotated[
        str | None, typer.Option(help="Begin at this id, not among the query's neighbours.")
    ] = None,
    pick: Pick = None,
    output: flags.Table = None,
) -> None:
    """Climb from neighbour to neighbour towards a spectrum's best match."""
    with opened_at(library, query, pick, output) as (opened, node):
        rows = opened.graph.walk(node, start)
    _show(output, "id name precursor_mz similarity", rows, "no spectrum lies within tau; give --start")


@explore.command()
def subgraph(
    library: flags.LibraryPath,
    start: Start,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .graphml file.")],
    depth: Annotated[int, typer.Option(help="How many edges away to go.")] = 2,
    top: Annotated[int, typer.Option(help="The most spectra to include.")] = 500,
    by: By = "features",
    pick: Pick = None,
    plot: flags.Plot = None,
) -> None:
    """Save the graph around a spectrum."""
    check_picture(plot)
    with opened_at(library, start, pick, output) as (opened, node):
        graph = opened.graph.subgraph(node, depth, top, by=by)
    write_graphml(graph, output)
    if plot:
        from spectrail.pictures.networks import draw_network

        draw_network(graph, plot)
    say(f"wrote {len(graph):,} spectra and {counted(len(graph.edges), 'edge')} to {output}")


def _show(output: Path | None, columns: str, rows: Sequence[Row], if_none: str) -> None:
    emit(output, columns.split(), rows)
    if not rows:
        say(if_none)
