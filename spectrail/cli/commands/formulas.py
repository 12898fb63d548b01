"""This is the command ``spectrail formulas``."""

from collections.abc import Iterator
from typing import Annotated

import typer

from spectrail import InputError
from spectrail.chemistry.trees.formula_ranking import ranked_trees
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.cli import flags
from spectrail.cli.console import emit, say
from spectrail.cli.inputs import reading
from spectrail.engine.tally import Tally
from spectrail.formats.output import refuse_inputs
from spectrail.formats.writers.table import Row

_COLUMNS = ("query_id", "rank", "formula", "adduct", "score", "explained_peaks")


def formulas(
    files: flags.Files,
    output: flags.Table = None,
    top: Annotated[int, typer.Option(min=1, help="The most formulas a query.")] = 5,
    precursor_tol: flags.FormulaTol = "10ppm",
    fragment_tol: flags.FormulaTol = "15ppm",
    strict: flags.Strict = False,
) -> None:
    """Predict each precursor's molecular formula from its fragmentation trees."""
    widths, missed = Widths.parse(precursor_tol, fragment_tol), Tally()
    refuse_inputs(output, files)

    def rows() -> Iterator[Row]:
        for spectrum in spectra:
            try:
                trees = ranked_trees(Fragments(spectrum, widths))
            except InputError as error:
                missed.add([(str(spectrum.id), str(error))])
                continue
            for rank, tree in enumerate(trees[:top], 1):
                values = (
                    spectrum.id,
                    rank,
                    tree.formula,
                    tree.adduct.name,
                    round(tree.score, 3),
                    len(tree.ions) - 1,
                )
                yield dict(zip(_COLUMNS, values, strict=True))

    with reading("Computing trees", files, strict) as spectra:
        emit(output, _COLUMNS, rows())
    for line in missed.lines("formula"):
        say(line)
