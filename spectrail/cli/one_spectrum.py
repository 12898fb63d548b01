"""A command line names one spectrum by its id in the library, or by its file."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from spectrail import InputError, Library, Spectrum, read
from spectrail.formats.output import refuse_inputs

Start = Annotated[
    str, typer.Argument(metavar="ID|FILE", help="A library spectrum, or a file with a new one.")
]
Pick = Annotated[str | None, typer.Option("--id", help="Which spectrum, if the file has several.")]


@contextmanager
def opened_at(
    library: Path, start: str, pick: str | None, output: Path | None
) -> Iterator[tuple[Library, str | Spectrum]]:
    with Library.open(library) as opened:
        is_file = start not in opened and len(start) < 256 and Path(start).exists()
        refuse_inputs(output, [library, Path(start)] if is_file else [library])
        yield opened, one_spectrum(start, pick) if is_file else start


def one_spectrum(file: str, pick: str | None) -> Spectrum:
    spectra = list(islice((spectrum for spectrum in read(file) if pick in (None, spectrum.id)), 2))
    if not spectra:
        raise InputError(f"{file}: holds no spectrum" + (f' "{pick}"' if pick else ""))
    if len(spectra) > 1 and not pick:
        raise InputError(f'{file}: holds several spectra; pick one, as with --id "{spectra[0].id}"')
    return spectra[0]
