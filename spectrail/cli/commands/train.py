"""This is the command ``spectrail train``."""

from pathlib import Path
from typing import Annotated

import typer

from spectrail.cli import flags
from spectrail.cli.console import progress, say
from spectrail.cli.inputs import reading
from spectrail.engine.errors import require
from spectrail.engine.similarity.learned_weights import KINDS
from spectrail.formats.output import atomic_file, ending_of, refuse_inputs
from spectrail.pictures.canvas import check_picture
from spectrail.pictures.curves import draw_loss


def train(
    files: flags.Files,
    output: Annotated[Path, typer.Option("--output", "-o", help="The model, an .npz file.")],
    kind: Annotated[
        str, typer.Option(metavar="|".join(KINDS), help="A weight a peak, or two exponents.")
    ] = "peak",
    steps: Annotated[int, typer.Option(help="Each learns from 128 queries.")] = 400,
    seed: int = 0,
    plot: Annotated[Path | None, typer.Option(help="The loss curve. [default: beside the model]")] = None,
    strict: flags.Strict = False,
) -> None:
    """Train a model for --score mlp on spectra that are labelled by InChIKey or name."""
    require("torch", "train")
    from spectrail.learning.examples import labelled
    from spectrail.learning.training import train_model

    ending_of(output, [".npz"])
    check_picture(plot := plot or output.with_suffix(".loss.png"))
    refuse_inputs(output, files)
    with reading("Reading", files, strict) as spectra:
        examples = labelled(list(spectra))
    with atomic_file(output) as partial, progress("Training", steps) as advance:
        model, _, losses = train_model(examples, kind, steps, seed, advance)
        partial.write_bytes(model.data)
    draw_loss(losses, plot)
    if model.confidence is None:
        say("too few compounds to calibrate on: searches with this model will give no confidence")
    say(f"wrote {output} and {plot}; to use it: spectrail rebuild LIBRARY --model {output}")
