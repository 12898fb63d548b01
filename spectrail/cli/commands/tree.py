"""This is the command ``spectrail tree``."""

from pathlib import Path
from typing import Annotated

import typer

from spectrail import InputError
from spectrail.chemistry.trees.decomposition import formula_from
from spectrail.chemistry.trees.formula_ranking import ranked_trees
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.cli import flags
from spectrail.cli.console import emit
from spectrail.cli.one_spectrum import Pick, one_spectrum
from spectrail.formats.output import refuse_inputs
from spectrail.formats.structures.sirius_trees import is_sirius_tree, read_tree
from spectrail.pictures.canvas import check_picture
from spectrail.pictures.trees import draw_tree


def tree(
    file: Annotated[Path, typer.Argument(help="A spectrum file, or a SIRIUS tree.")],
    pick: Pick = None,
    output: flags.Table = None,
    plot: flags.Plot = None,
    known_formula: flags.KnownFormula = False,
    precursor_tol: flags.FormulaTol = "10ppm",
    fragment_tol: flags.FormulaTol = "15ppm",
) -> None:
    """List or draw one spectrum's fragmentation tree."""
    widths = Widths.parse(precursor_tol, fragment_tol)
    check_picture(plot)
    refuse_inputs(output, [file])
    if is_sirius_tree(file):
        best, title = read_tree(file), file.name
    else:
        spectrum = one_spectrum(str(file), pick)
        try:
            fragments, title = Fragments(spectrum, widths), str(spectrum.name or spectrum.id)
            best = fragments.known_tree() if known_formula else ranked_trees(fragments)[0]
        except InputError as error:
            raise InputError(f"{file}: no tree for {spectrum.id}: {error}") from None
    rows = [
        {
            "ion": str(formula_from(ion)),
            "mz": round(float(mz), 5),
            "intensity": round(float(intensity), 4),
            "parent": str(formula_from(best.ions[parent])) if parent >= 0 else None,
            "loss": str(formula_from(best.ions[parent] - ion)) if parent >= 0 else None,
        }
        for ion, mz, intensity, parent in zip(best.ions, best.mz, best.intensity, best.parents, strict=True)
    ]
    emit(output, list(rows[0]), rows)
    if plot:
        draw_tree(best, title, plot)
