"""This trains the network that ranks the formulas of a precursor."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from spectrail.chemistry.trees.decomposition import molecules_within
from spectrail.chemistry.trees.formula_evidence import (
    RELATIVE_INPUTS,
    Nodes,
    Relatives,
    Vocabulary,
    relative_evidence,
    tree_evidence,
    vocabulary_evidence,
)
from spectrail.chemistry.trees.formula_ranking import plausible_trees
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.engine.errors import InputError
from spectrail.engine.models.dense import Dense
from spectrail.engine.spectrum import Spectrum
from spectrail.learning.networks import export

_MIN_COMPOUNDS = 2


class FormulaChoice(NamedTuple):
    """These are the formulas that fit one spectrum, of which number ``truth`` is right."""

    evidence: np.ndarray
    nodes: Nodes
    of_relatives: np.ndarray
    truth: int


def formula_choice(spectrum: Spectrum, relatives: Relatives | None) -> FormulaChoice | None:
    """Return None if the spectrum has no tree, or its formula is not among those that get one."""
    try:
        fragments = Fragments(spectrum, Widths.parse())
        truth, (trees, _, molecules, errors) = (
            fragments.known_tree().ions[0],
            plausible_trees(fragments, molecules_within),
        )
    except InputError:
        return None
    right, nodes = (
        [place for place, tree in enumerate(trees) if (tree.ions[0] == truth).all()],
        Nodes.of(trees, fragments),
    )
    evidence = tree_evidence(fragments, trees, nodes, molecules, errors)
    slim = nodes._replace(ions=nodes.ions[:0], mz=nodes.mz[:0])
    return FormulaChoice(evidence, slim, relative_evidence(molecules, relatives), right[0]) if right else None


def known_keys(spectra: Sequence[Spectrum]) -> np.ndarray:
    """List the fragments and losses in the trees of one compound's spectra."""
    keys = [np.empty(0, np.int64)]
    for spectrum in spectra:
        with suppress(InputError):
            fragments = Fragments(spectrum, Widths.parse())
            keys.append(Nodes.of([fragments.known_tree()], fragments).keys.ravel())
    return np.unique(np.concatenate(keys))


def vocabulary_of(compounds: Sequence[np.ndarray], least: int = _MIN_COMPOUNDS) -> Vocabulary:
    keys, counts = np.unique(np.concatenate(compounds), return_counts=True)
    return Vocabulary(
        np.append(keys[counts >= least], np.iinfo(np.int64).max),
        np.append(counts[counts >= least], 0).astype(np.int16),
    )


def formula_inputs(choice: FormulaChoice, vocabulary: Vocabulary, own_keys: np.ndarray) -> np.ndarray:
    """A training compound must not find its own fragments usual, so its ``own_keys`` count once less."""
    counts = vocabulary.look_up(choice.nodes.keys) - np.isin(choice.nodes.keys, own_keys)
    usual = vocabulary_evidence(
        choice.nodes, np.where(counts >= _MIN_COMPOUNDS, counts, 0), len(choice.evidence)
    )
    return np.hstack([choice.evidence, usual, choice.of_relatives]).astype(np.float32)


def train_formula_ranking(
    inputs: Sequence[np.ndarray], truths: Sequence[int], seed: int, hidden: int = 24, decay: float = 0.3
) -> Dense:
    """Half of the time the analogues are hidden, so that the network serves without a library too."""
    torch.manual_seed(seed)
    rows = nn.utils.rnn.pad_sequence([*map(torch.from_numpy, inputs)], batch_first=True)
    is_gap, wanted = (
        torch.arange(rows.shape[1]) >= torch.tensor([*map(len, inputs)])[:, None],
        torch.tensor(truths),
    )
    network = nn.Sequential(nn.Linear(rows.shape[2], hidden), nn.ReLU(), nn.Linear(hidden, 1))
    optimizer, steps = torch.optim.AdamW(network.parameters(), 0.02, weight_decay=decay), 800
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for chosen in torch.randint(len(rows), (steps, 64)):
        batch = rows[chosen]
        batch[::2, :, -RELATIVE_INPUTS:] = 0
        optimizer.zero_grad()
        nn.functional.cross_entropy(
            network(batch)[..., 0].masked_fill(is_gap[chosen], -1e4), wanted[chosen]
        ).backward()
        optimizer.step()
        schedule.step()
    return export(network.eval())
