"""This is the command ``spectrail convert``."""

from pathlib import Path
from typing import Annotated

import typer

from spectrail import write
from spectrail.cli import flags
from spectrail.cli.console import counted, say
from spectrail.cli.inputs import reading
from spectrail.formats.output import refuse_inputs


def convert(
    files: flags.Files,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="Ends in .msp, .mgf, .mzspeclib.txt or .jsonl; add .gz to compress."
        ),
    ],
    strict: flags.Strict = False,
) -> None:
    """Write the spectra of files or of a library in another format."""
    refuse_inputs(output, files)
    with reading("Converting", files, strict) as spectra:
        count = write(spectra, output)
    say(f"wrote {counted(count, 'spectrum', 'spectra')} to {output}")
