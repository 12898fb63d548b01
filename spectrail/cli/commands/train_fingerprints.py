"""This is the command ``spectrail train-fingerprints``."""

from pathlib import Path
from typing import Annotated

import typer

from spectrail.chemistry.fingerprints import KINDS, OF_RDKIT
from spectrail.cli import flags
from spectrail.cli.console import say
from spectrail.cli.inputs import reading
from spectrail.engine.checks import check_choice
from spectrail.engine.errors import require
from spectrail.engine.models.npz import npz_bytes
from spectrail.engine.tally import Tally
from spectrail.formats.output import atomic_file, ending_of, refuse_inputs


def train_fingerprints(
    files: flags.Files,
    output: Annotated[Path, typer.Option("--output", "-o", help="The model, an .npz file.")],
    size: Annotated[str, typer.Option(metavar="small|paper")] = "small",
    fingerprints: Annotated[str, typer.Option(help=f"Any of {', '.join(KINDS)}.")] = ",".join(OF_RDKIT),
    epochs: Annotated[int | None, typer.Option(min=1, help="[default: the size's own]")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31)] = 0,
    strict: flags.Strict = False,
) -> None:
    """Train a model for identify on spectra with SMILES. Run it again to resume after a stop."""
    require("torch", "train")
    from spectrail.learning.gat_training import SIZES, examples_of, train_gat

    check_choice("size", size, tuple(SIZES))
    ending_of(output, [".npz"])
    refuse_inputs(output, files)
    plan, skipped = SIZES[size]._replace(epochs=epochs or SIZES[size].epochs), Tally()
    with reading("Computing trees", files, strict) as spectra:
        kinds = fingerprints.replace(",", " ").split() or [fingerprints]
        examples = examples_of(spectra, kinds, lambda reason, id: skipped.add([(id, reason)]))
    for line in skipped.lines("tree"):
        say(line)
    checkpoint = output.with_suffix(".checkpoint.npz")
    arrays = train_gat(
        examples,
        plan,
        seed,
        checkpoint,
        lambda epoch, loss: say(f"epoch {epoch} of {plan.epochs}: loss {loss:.4f}"),
    )
    with atomic_file(output) as partial:
        partial.write_bytes(npz_bytes(arrays))
    checkpoint.unlink()
    say(f"wrote {output}; to use it: spectrail identify --model {output}")
