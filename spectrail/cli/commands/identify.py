"""This is the command ``spectrail identify``."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from spectrail import IdentifyOptions, InputError, Library, Spectrum, Structures
from spectrail.chemistry.trees.tree import Tree
from spectrail.cli import flags
from spectrail.cli.console import emit, progress, say
from spectrail.cli.inputs import reading, size_of
from spectrail.engine.tally import Tally
from spectrail.formats.output import HTML_ENDINGS, refuse_inputs
from spectrail.formats.structures.sirius_trees import is_sirius_tree, read_tree
from spectrail.formats.writers.table import Row
from spectrail.identification.ranking import SCORES, SELECTIONS, Identifier
from spectrail.pictures.canvas import check_picture
from spectrail.pictures.pieces import draw_explanations
from spectrail.report.predictions import write_predictions

_DEFAULT = IdentifyOptions()
_SHOWN = ("query_id", "rank", "name", "formula", "probability", "score", "candidates", "smiles")
_MAX_DRAWN = 6


def identify(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Spectra, or SIRIUS trees.")],
    structures: Annotated[
        list[Path], typer.Option(metavar="FILE", help="Candidates: SMILES, CSV, TSV or SDF. May be repeated.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write here: .tsv, .csv, .jsonl, or .html (a report)."),
    ] = None,
    library: flags.EvidenceLibrary = None,
    adducts: flags.Adducts = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw the pieces that explain the first queries' peaks: .png, .svg or .pdf."),
    ] = None,
    known_formula: flags.KnownFormula = False,
    top: Annotated[int, typer.Option(help="The most structures a query.")] = _DEFAULT.top,
    by: Annotated[
        str,
        typer.Option(metavar="|".join(SELECTIONS), help="Take the precursor window, or its best formula."),
    ] = _DEFAULT.by,
    score: Annotated[
        str,
        typer.Option(metavar="|".join(SCORES), help="All the evidence, or the predicted fingerprint alone."),
    ] = _DEFAULT.score,
    precursor_tol: flags.FormulaTol = str(_DEFAULT.precursor_tol),
    fragment_tol: flags.FormulaTol = str(_DEFAULT.fragment_tol),
    model: Annotated[Path | None, typer.Option(help="A file from train-fingerprints.")] = None,
    strict: flags.Strict = False,
) -> None:
    """Predict the structures of compounds that no library holds, among your candidates."""
    options = IdentifyOptions(**flags.given(context, IdentifyOptions))
    refuse_inputs(output, [*files, *structures, *filter(None, [library])])
    check_picture(plot)
    is_report = output is not None and output.suffix.lower() in HTML_ENDINGS
    drawn: list[Row] = []
    trees = [file for file in files if is_sirius_tree(file)]
    missed, asked = Tally(), 0

    def queries() -> Iterator[tuple[str, Spectrum | Tree]]:
        yield from ((file.name, read_tree(file)) for file in trees)
        yield from ((str(spectrum.id), spectrum) for spectrum in spectra)

    def rows() -> Iterator[Row]:
        nonlocal asked
        for id, query in queries():
            asked += 1
            try:
                wants_plot = plot is not None and len(drawn) < _MAX_DRAWN
                found = identifier.rows(query, id, explain=is_report or wants_plot)
                drawn.extend(found[:wants_plot])
                yield from found
            except InputError as error:
                missed.add([(id, str(error))])

    with ExitStack() as stack:
        opened = stack.enter_context(Library.open(library)) if library else None
        identifier = Identifier(indexed(structures), options, opened)
        others = [file for file in files if file not in trees]
        spectra = stack.enter_context(reading("Identifying", others, strict, isotopes=not known_formula))
        if output and is_report:
            write_predictions(output, rows())
        else:
            emit(output, identifier.columns, rows(), _SHOWN)
    if plot and drawn:
        draw_explanations(drawn, plot)
    elif plot:
        say(f"no spectrum has a structure, so {plot} was not drawn")
    for line in missed.lines("structure"):
        say(line)
    say(
        "a score only ranks your candidates, and is high for a wrong one if the true compound is missing; "
        "probability allows for that"
    )
    say(f"predictions, not library matches, for {asked - missed.total():,} of {asked:,} queries")


def indexed(files: list[Path]) -> Structures:
    with progress("Indexing structures", sum(map(size_of, files))) as advance:
        return Structures(files, on_note=say, progress=advance)
