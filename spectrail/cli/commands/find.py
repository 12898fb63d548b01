"""This is the command ``spectrail find``."""

from typing import Annotated

import typer

from spectrail import Library
from spectrail.cli import flags
from spectrail.cli.console import counted, emit, say
from spectrail.formats.output import refuse_inputs


def find(
    library: flags.LibraryPath,
    name: Annotated[str | None, typer.Option(help="Part of a name, in any letter case.")] = None,
    inchikey: Annotated[str | None, typer.Option(help="An InChIKey, or its start.")] = None,
    formula: str | None = None,
    top: Annotated[int, typer.Option(help="The most spectra to list.")] = 100,
    output: flags.Table = None,
) -> None:
    """List a library's spectra by name, InChIKey or formula."""
    refuse_inputs(output, [library])
    with Library.open(library) as opened:
        rows = opened.find(name=name, inchikey=inchikey, formula=formula, top=top)
    shown = ("id", "name", "precursor_mz", "adduct", "formula")
    emit(output, (*shown, "inchikey", "smiles"), rows, shown)
    say(
        f"found {counted(len(rows), 'spectrum', 'spectra')}"
        + ("; --top lists more" if len(rows) == top else "")
    )
