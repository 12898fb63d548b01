"""This is the command ``spectrail identify``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from spectrail import IdentifyOptions, InputError, Spectrum, Structures
from spectrail.chemistry.trees.tree import Tree
from spectrail.cli import flags
from spectrail.cli.console import emit, progress, say
from spectrail.cli.inputs import reading, size_of
from spectrail.engine.tally import Tally
from spectrail.formats.output import refuse_inputs
from spectrail.formats.structures.sirius_trees import is_sirius_tree, read_tree
from spectrail.formats.writers.table import Row
from spectrail.identification.ranking import COLUMNS, SCORES, SELECTIONS, Identifier

_DEFAULT = IdentifyOptions()


def identify(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Spectra, or SIRIUS trees.")],
    structures: Annotated[
        list[Path], typer.Option(metavar="FILE", help="Candidates: SMILES, CSV, TSV or SDF. May be repeated.")
    ],
    output: flags.Table = None,
    known_formula: flags.KnownFormula = False,
    top: Annotated[int, typer.Option(help="The most structures a query.")] = _DEFAULT.top,
    by: Annotated[
        str,
        typer.Option(metavar="|".join(SELECTIONS), help="Take the precursor window, or its best formula."),
    ] = _DEFAULT.by,
    score: Annotated[
        str, typer.Option(metavar="|".join(SCORES), help="Neither is a probability of being right.")
    ] = _DEFAULT.score,
    precursor_tol: flags.FormulaTol = str(_DEFAULT.precursor_tol),
    fragment_tol: flags.FormulaTol = str(_DEFAULT.fragment_tol),
    model: Annotated[Path | None, typer.Option(help="A file from train-fingerprints.")] = None,
    strict: flags.Strict = False,
) -> None:
    """Predict the structures of compounds that no library holds, among your candidates."""
    options = IdentifyOptions(**flags.given(context, IdentifyOptions))
    refuse_inputs(output, [*files, *structures])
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
                yield from identifier.rows(query, id)
            except InputError as error:
                missed.add([(id, str(error))])

    identifier = Identifier(indexed(structures), options)
    with reading("Identifying", [file for file in files if file not in trees], strict) as spectra:
        emit(
            output,
            COLUMNS,
            rows(),
            ("query_id", "rank", "name", "formula", "formula_share", "score", "candidates", "smiles"),
        )
    for line in missed.lines("structure"):
        say(line)
    say(
        "a score only ranks your candidates, and is high for a wrong one if the true compound is missing; "
        "a low formula_share is a sign of that"
    )
    say(f"predictions, not library matches, for {asked - missed.total():,} of {asked:,} queries")


def indexed(files: list[Path]) -> Structures:
    with progress("Indexing structures", sum(map(size_of, files))) as advance:
        return Structures(files, on_note=say, progress=advance)
