"""This trains the fingerprint model, with a checkpoint after each epoch."""

import hashlib
import math
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from spectrail.chemistry.fingerprints import fingerprint, maker
from spectrail.chemistry.molecules import identifiers, molecule_of, neutral_formula
from spectrail.chemistry.trees.tree import Fragments, Tree, Widths
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.output import atomic_file
from spectrail.identification.tree_inputs import Inputs, Nodes, count_statistics, inputs_of, token_count
from spectrail.learning.gat import Gat

_RAREST_BIT = 0.02
_SPECTRA_A_COMPOUND = 5  # in one epoch, or compounds measured a hundred times would be all that is learned


class Size(NamedTuple):
    head_width: int
    hidden: int
    dropout: float
    rate: float
    decay: float
    batch: int
    epochs: int


SIZES = {"small": Size(64, 512, 0.25, 2e-3, 0.1, 96, 30), "paper": Size(256, 1024, 0.5, 1e-4, 1e-4, 64, 300)}


class Examples(NamedTuple):
    """``compounds`` gives each tree's row of ``fingerprints``."""

    spectra: list[Spectrum]
    trees: list[Tree]
    compounds: np.ndarray
    fingerprints: np.ndarray
    kinds: tuple[str, ...]


def examples_of(
    spectra: Iterable[Spectrum], kinds: Sequence[str], skip: Callable[[str, str], object]
) -> Examples:
    """``skip`` is told the reason and the id of each spectrum that cannot be used."""
    [maker(kind) for kind in kinds]
    known: dict[str, tuple[str, str]] = {}
    rows: dict[str, int] = {}
    kept, trees, compounds, fingerprints, widths = [], [], [], [], Widths.parse()
    for spectrum in spectra:
        try:
            if not (text := str(spectrum.metadata.get("smiles") or spectrum.metadata.get("inchi") or "")):
                raise InputError("it has no SMILES or InChI")
            if text not in known:
                known[text] = (
                    identifiers(molecule := molecule_of(text))[0][:14],
                    str(neutral_formula(molecule)),
                )
            key, formula = known[text]
            tree = Fragments(spectrum, widths).known_tree(formula)
            if len(tree.ions) < 2:
                raise InputError("none of its fragments fits its formula")
        except InputError as error:
            skip(str(error), str(spectrum.id))
            continue
        if key not in rows:
            rows[key] = len(rows)
            fingerprints.append(fingerprint(molecule_of(text), kinds))
        kept.append(spectrum)
        trees.append(tree)
        compounds.append(rows[key])
    return Examples(kept, trees, np.array(compounds), np.array(fingerprints), tuple(kinds))


def train_gat(
    examples: Examples,
    size: Size,
    seed: int,
    checkpoint: Path | None = None,
    progress: Callable[[int, float], object] | None = None,
    ablate: Callable[[Inputs], Inputs] = lambda inputs: inputs,
) -> dict[str, np.ndarray]:
    """Return the arrays of a FingerprintModel. ``progress`` is told each finished epoch and its loss."""
    mean = examples.fingerprints.mean(axis=0) if len(examples.trees) else np.empty(0)
    bits = np.flatnonzero((mean >= _RAREST_BIT) & (mean <= 1 - _RAREST_BIT))
    if not len(bits):
        raise InputError("training needs high-resolution spectra, with structures, of two compounds or more")
    nodes = Nodes.of(examples.trees)
    statistics = count_statistics(nodes, examples.compounds)
    torch.manual_seed(seed)
    network = Gat(token_count(statistics), size.head_width, size.hidden, len(bits), size.dropout)
    network.output.bias.data = torch.logit(torch.tensor(mean[bits], dtype=torch.float32))
    fit(
        network,
        lambda rows: ablate(inputs_of(nodes, rows, statistics)),
        examples,
        bits,
        size,
        seed,
        checkpoint,
        progress,
    )
    weights = {name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()}
    return weights | statistics | {"bits": bits, "mean": mean[bits], "fingerprints": np.array(examples.kinds)}


def fit(
    network: nn.Module,
    inputs: Callable[[np.ndarray], Any],
    examples: Examples,
    bits: np.ndarray,
    size: Size,
    seed: int,
    checkpoint: Path | None = None,
    progress: Callable[[int, float], object] | None = None,
) -> None:
    """Minimize binary cross-entropy with AdamW. The rate rises for a twentieth, and then falls to 0."""
    targets = torch.tensor(examples.fingerprints[:, bits], dtype=torch.float32)
    sizes = np.array([len(tree.ions) for tree in examples.trees])
    optimizer = torch.optim.AdamW(network.parameters(), size.rate, weight_decay=size.decay, fused=True)
    run = hashlib.sha256(
        repr((size, seed)).encode() + sizes.tobytes() + examples.fingerprints.tobytes()
    ).hexdigest()
    for epoch in range(_resume(checkpoint, run, network, optimizer), size.epochs):
        torch.manual_seed(seed + epoch + 1)
        batches, total = (
            list(_batches(examples.compounds, sizes, size.batch, np.random.default_rng([seed, epoch]))),
            0.0,
        )
        for step, rows in enumerate(batches):
            done = (epoch + (step + 0.5) / len(batches)) / size.epochs
            optimizer.param_groups[0]["lr"] = size.rate * min(20 * done, 0.5 + 0.5 * math.cos(math.pi * done))
            loss = nn.functional.binary_cross_entropy_with_logits(
                network(inputs(rows)), targets[examples.compounds[rows]]
            )
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            total += loss.item() / len(batches)
        if checkpoint:
            _save(checkpoint, run, epoch + 1, network, optimizer)
        if progress:
            progress(epoch + 1, total)
    network.eval()


def _batches(
    compounds: np.ndarray, sizes: np.ndarray, batch: int, random: np.random.Generator
) -> Iterator[np.ndarray]:
    """Trees of like size go together, so that little is padding."""
    order = np.lexsort((random.random(len(compounds)), compounds))
    rows = order[
        np.arange(len(order)) - np.searchsorted(compounds[order], compounds[order]) < _SPECTRA_A_COMPOUND
    ]
    rows = rows[np.argsort(sizes[rows] * random.uniform(0.85, 1.15, len(rows)))]
    return (rows[start : start + batch] for start in random.permutation(np.arange(0, len(rows), batch)))


def _save(path: Path, run: str, epoch: int, network: nn.Module, optimizer: torch.optim.Optimizer) -> None:
    arrays = {f"network/{name}": value.numpy() for name, value in network.state_dict().items()}
    for number, state in optimizer.state_dict()["state"].items():
        arrays |= {f"{number}/{name}": value.numpy() for name, value in state.items()}
    with atomic_file(path) as partial, partial.open("wb") as file:
        np.savez(file, run=run, epoch=epoch, **arrays)


def _resume(path: Path | None, run: str, network: nn.Module, optimizer: torch.optim.Optimizer) -> int:
    """Load a checkpoint, and return the number of finished epochs."""
    if not path or not path.exists():
        return 0
    parts: dict[str, dict[str, torch.Tensor]] = {}
    try:
        with np.load(path, allow_pickle=False) as arrays:
            if str(arrays["run"]) != run:
                raise ValueError("it is of other data or settings")
            epoch = int(arrays["epoch"])
            for owner, _, name in (key.partition("/") for key in arrays if "/" in key):
                parts.setdefault(owner, {})[name] = torch.tensor(arrays[f"{owner}/{name}"])
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: cannot resume from this checkpoint ({error}); delete it to start anew"
        ) from None
    network.load_state_dict(parts.pop("network"))
    optimizer.load_state_dict(
        optimizer.state_dict() | {"state": {int(key): part for key, part in parts.items()}}
    )
    return epoch
