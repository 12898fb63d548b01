"""This trains the peak weights of the ``mlp`` score."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from spectrail.engine.batch import Batch, pack, ragged_positions
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.errors import InputError
from spectrail.engine.similarity.learned_weights import (
    RARITY_BINS_PER_DA,
    Model,
    entropy_logits,
    paper_inputs,
    peak_inputs,
)
from spectrail.engine.similarity.pairs import matched_peaks
from spectrail.engine.similarity.weighting import weighted
from spectrail.learning import networks
from spectrail.learning.examples import Labelled, library_of, ranking_pairs, window_pairs
from spectrail.search.options import SearchOptions
from spectrail.search.plan import make_plan

STEPS = 400
NOISE_FLOORS = {"peak": 0.001, "paper": 0.01}
_QUERIES_A_STEP = 128
_SHARPNESS = 20.0  # a lead of 0.05 in score is odds of e to 1
_SHRINKAGE = 0.01  # towards the published weights; without it the network learns its compounds by heart
_PAPER_L2 = 1e-4


class Trained(NamedTuple):
    model: Model
    network: nn.Sequential
    losses: list[float]


class Weigher:
    """This holds cleaned spectra, with the inputs of one kind of network."""

    def __init__(self, kind: str, cleaned: Batch, commonness: np.ndarray) -> None:
        self.kind, self.cleaned = kind, cleaned
        self._inputs = torch.from_numpy(
            peak_inputs(cleaned, commonness) if kind == "peak" else paper_inputs(cleaned)
        )
        self.departure = torch.zeros(())  # the mean squared correction in the last call
        self._plain = weighted(cleaned, "unweighted")
        self._log_intensity = torch.from_numpy(np.log(cleaned.intensity).astype(np.float32))

    def weights(self, network: nn.Module, rows: np.ndarray) -> tuple[np.ndarray, Tensor]:
        """Return the rows' weights laid end to end, and their offsets."""
        offsets, peaks = ragged_positions(self.cleaned.offsets, rows)
        owners = torch.from_numpy(np.repeat(np.arange(len(rows)), np.diff(offsets)))
        if self.kind == "peak":
            corrections = network(inputs := self._inputs[peaks])[:, 0]
            logits, self.departure = entropy_logits(inputs) + corrections, (corrections**2).mean()
        else:
            logits = networks.paper_logits(network, self._inputs[rows], owners, self._log_intensity[peaks])
        return offsets, networks.softmax_each(logits, owners, len(rows))

    def similarities(self, network: nn.Module, pairs: np.ndarray) -> Tensor:
        """Which peaks match does not depend on their weights, at a tolerance under the merge distance."""
        rule = make_plan(SearchOptions(), Cleaning().merge_distance).rule
        pair, ours, theirs = matched_peaks(self._plain, self._plain, pairs, rule).T.copy()
        rows, places = np.unique(pairs, return_inverse=True)
        offsets, weights = self.weights(network, rows)
        starts = offsets[places.reshape(-1, 2)[pair]]
        return networks.entropy_similarity(
            weights[starts[:, 0] + ours], weights[starts[:, 1] + theirs], torch.from_numpy(pair), len(pairs)
        )


def train_weighting(
    examples: Labelled,
    kind: str,
    steps: int,
    seed: int,
    progress: Callable[[], object] | None = None,
    noise_floor: float | None = None,
    rarity: bool = True,
) -> Trained:
    random, floor = np.random.default_rng(seed), NOISE_FLOORS[kind] if noise_floor is None else noise_floor
    torch.manual_seed(seed)
    cleaned = clean(pack(examples.spectra), Cleaning(noise_floor=floor))
    commonness = (
        _commonness(cleaned, examples.compounds) if rarity and kind == "peak" else np.zeros(0, np.uint8)
    )
    if kind == "peak":
        with library_of(examples) as library:
            pairs = ranking_pairs(examples, library, random)
    else:
        pairs = window_pairs(examples, 20, random)
    same = examples.compounds[pairs[:, 0]] == examples.compounds[pairs[:, 1]]
    if min(same.sum(), (~same).sum()) < 10:
        raise InputError(
            "training needs at least 10 pairs of spectra of one compound, and 10 of two compounds with "
            f"close precursors; the library has {same.sum():,} and {(~same).sum():,}"
        )
    queries, starts = np.unique(pairs[:, 0], return_index=True)
    # A compound with hundreds of spectra should not count for hundreds of compounds.
    odds = np.bincount(examples.compounds[queries])[examples.compounds[queries]] ** -0.5

    weigher = Weigher(kind, cleaned, commonness)
    network = networks.peak_network() if kind == "peak" else networks.paper_network()
    optimizer = torch.optim.Adam(network.parameters(), 0.01 if kind == "peak" else 0.001)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    losses = []
    for _ in range(steps):
        drawn = random.choice(len(queries), _QUERIES_A_STEP, p=odds / odds.sum())
        offsets, chosen = ragged_positions(np.append(starts, len(pairs)), drawn)
        scores, truth = weigher.similarities(network, pairs[chosen]), torch.from_numpy(same[chosen])
        loss = (
            _ranking_loss(scores, truth, offsets) + _SHRINKAGE * weigher.departure
            if kind == "peak"
            else _paper_loss(scores, truth, network)
        )
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
        losses.append(loss.item())
        if progress:
            progress()
    arrays = {"kind": np.array(kind), "noise_floor": np.array(floor), "commonness": commonness}
    return Trained(Model.of(arrays | networks.export(network.eval()).arrays("weighting")), network, losses)


def _paper_loss(scores: Tensor, same: Tensor, network: nn.Sequential) -> Tensor:
    """Compute Eq. 11, which is the squared error plus L2 on the two hidden layers."""
    hidden = [layer.weight for layer in network if isinstance(layer, nn.Linear)][:2]
    return ((scores - same.float()) ** 2).mean() + _PAPER_L2 * sum((weight**2).sum() for weight in hidden)


def _ranking_loss(scores: Tensor, same: Tensor, offsets: np.ndarray) -> Tensor:
    """The query's own compound should beat the best other one. A bounded loss lets hopeless queries be."""
    owners = torch.from_numpy(np.repeat(np.arange(len(offsets) - 1), np.diff(offsets)))
    best = [
        torch.zeros(len(offsets) - 1).scatter_reduce(0, owners[side], scores[side], "amax")
        for side in (same, ~same)
    ]
    return torch.sigmoid(_SHARPNESS * (best[1] - best[0])).mean()


def _commonness(cleaned: Batch, compounds: np.ndarray) -> np.ndarray:
    """Up to 3 compounds in a bin count as none, or the table would only remember the training set."""
    slots = (cleaned.mz * RARITY_BINS_PER_DA + 0.5).astype(np.int64)
    owners, size = np.repeat(compounds, np.diff(cleaned.offsets)), 500 * RARITY_BINS_PER_DA
    counts = np.bincount(np.unique((owners * size + slots)[slots < size]) % size, minlength=size)
    scaled = np.log(np.maximum(counts, 3) / 3)
    return (255 * scaled / max(scaled.max(), 1)).astype(np.uint8)
