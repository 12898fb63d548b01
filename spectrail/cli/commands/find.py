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
    fragment: Annotated[
        list[float] | None, typer.Option(metavar="MZ", help="A peak that it has. May be repeated.")
    ] = None,
    loss: Annotated[
        list[float] | None, typer.Option(metavar="DA", help="A neutral loss that it has. May be repeated.")
    ] = None,
    min_intensity: Annotated[float, typer.Option(help="Of those peaks, as a share of the base peak.")] = 0.0,
    fragment_tol: Annotated[str, typer.Option(help="Of those peaks, in Da or ppm.")] = "0.01Da",
    top: Annotated[int, typer.Option(help="The most spectra to list.")] = 100,
    output: flags.Table = None,
) -> None:
    """List a library's spectra by name, InChIKey, formula, fragments or neutral losses."""
    refuse_inputs(output, [library])
    with Library.open(library) as opened:
        rows = opened.find(
            name=name,
            inchikey=inchikey,
            formula=formula,
            top=top,
            fragment=fragment or (),
            loss=loss or (),
            min_intensity=min_intensity,
            fragment_tol=fragment_tol,
        )
    shown = ("id", "name", "precursor_mz", "adduct", "formula")
    files = ("source_file",) * any("source_file" in row for row in rows)
    emit(
        output,
        (*shown, "inchikey", "smiles", *files),
        ({"source_file": None} | row for row in rows),
        (*shown, *files),
    )
    say(
        f"found {counted(len(rows), 'spectrum', 'spectra')}"
        + ("; --top lists more" if len(rows) == top else "")
    )
