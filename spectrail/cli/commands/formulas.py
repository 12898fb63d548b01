"""This is the command ``spectrail formulas``."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Annotated

import typer

from spectrail import InputError, Library
from spectrail.chemistry.adducts import adduct_names
from spectrail.chemistry.trees.formula_ranking import ranked_trees
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.cli import flags
from spectrail.cli.console import emit, say
from spectrail.cli.inputs import reading
from spectrail.engine.tally import Tally
from spectrail.formats.output import refuse_inputs
from spectrail.formats.writers.table import Row
from spectrail.identification.library_evidence import library_evidence
from spectrail.library import reader_of

_COLUMNS = ("query_id", "rank", "formula", "adduct", "score", "explained_peaks")


def formulas(
    files: flags.Files,
    output: flags.Table = None,
    top: Annotated[int, typer.Option(min=1, help="The most formulas a query.")] = 5,
    precursor_tol: flags.FormulaTol = "10ppm",
    fragment_tol: flags.FormulaTol = "15ppm",
    library: flags.EvidenceLibrary = None,
    adducts: flags.Adducts = None,
    strict: flags.Strict = False,
) -> None:
    """Predict each precursor's molecular formula from its fragmentation trees and its isotope pattern."""
    widths, missed = Widths.parse(precursor_tol, fragment_tol), Tally()
    refuse_inputs(output, [*files, *filter(None, [library])])
    allowed = adduct_names(adducts or ())

    def rows() -> Iterator[Row]:
        for spectrum in spectra:
            try:
                relatives = next(library_evidence(snapshot, [spectrum])).relatives() if snapshot else None
                trees = ranked_trees(Fragments(spectrum, widths), relatives=relatives, adducts=allowed)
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

    with ExitStack() as stack:
        snapshot = reader_of(stack.enter_context(Library.open(library))).snapshot() if library else None
        spectra = stack.enter_context(reading("Computing trees", files, strict, isotopes=True))
        emit(output, _COLUMNS, rows())
    for line in missed.lines("formula"):
        say(line)
