"""This trains the confidence network of one score."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from spectrail.confidence.evidence import EVIDENCE, gather_evidence
from spectrail.confidence.posteriors import ABSENT, OUTCOMES, RIGHT, WRONG
from spectrail.engine.batch import concatenate
from spectrail.index.matches import QUERY, texts
from spectrail.learning.examples import Labelled, pairs_of, window_pairs, with_precursor_errors
from spectrail.library import Library, index_of
from spectrail.search.hits import HitColumns
from spectrail.search.plan import make_plan
from spectrail.search.searcher import Searcher

HIDDEN = 24
_STEPS = 300
PENALTY = 1e-2
ERRORS_PPM = (0, 0, 1, 3, 8)  # of queries' precursors: calculated ones, and good to poor instruments
MIN_COMPOUNDS = 100  # among the right answers, and among the absent ones


class TrainingSet(NamedTuple):
    inputs: np.ndarray
    outcomes: np.ndarray
    compounds: np.ndarray


def training_set(
    examples: Labelled,
    library: Library,
    score: str,
    seed: int,
    errors_ppm: Sequence[float] = ERRORS_PPM,
    shares: Sequence[float] = (1, 0.5),
) -> TrainingSet:
    """A query is searched against the other laboratories: once with its compound left in, if it is there,
    and once with it removed. Both are repeated for each share of the references, for smaller libraries.
    """
    random, compounds = np.random.default_rng(seed), examples.compounds
    measured = with_precursor_errors(examples.spectra, random.choice(errors_ppm, len(compounds)), seed)
    searcher = Searcher(index_of(library), {"score": score, "top": 1000})
    ranking, candidates = searcher.rank(measured)
    queries, pairs = concatenate(candidates.weighted), pairs_of(HitColumns(ranking))
    rule = make_plan(searcher.options, searcher.settings.merge_distance).rule
    foreign = examples.laboratories[pairs[:, 0]] != examples.laboratories[pairs[:, 1]]
    window = window_pairs(examples, 1000, random)
    parts = [TrainingSet(np.empty((0, len(EVIDENCE)), np.float32), *np.empty((2, 0), np.int64))]
    for share in shares:
        kept = random.random(len(compounds)) < share
        own = kept[window[:, 1]] & (compounds[window[:, 0]] == compounds[window[:, 1]])
        present = foreign & kept[pairs[:, 1]] & np.isin(pairs[:, 0], window[own, 0])
        removed = foreign & kept[pairs[:, 1]] & (compounds[pairs[:, 0]] != compounds[pairs[:, 1]])
        for rows, if_wrong in ((present, WRONG), (removed, ABSENT)):
            if rows.any():
                best, inputs = gather_evidence(ranking.matches[rows], ranking.segments, queries, score, rule)
                answers = texts(best, ranking.segments, "library_id").astype(np.int64)
                truth = compounds[best[:, QUERY]]
                parts.append(
                    TrainingSet(inputs, np.where(compounds[answers] == truth, RIGHT, if_wrong), truth)
                )
    return TrainingSet(*map(np.concatenate, zip(*parts, strict=True)))


def train_confidence(tried: TrainingSet, seed: int, penalty: float = PENALTY) -> nn.Sequential | None:
    """Return the trained network, or None if there are too few compounds to calibrate on."""
    inputs, outcomes, compounds = tried
    if min(len(np.unique(compounds[outcomes == outcome])) for outcome in (RIGHT, ABSENT)) < MIN_COMPOUNDS:
        return None
    # Compounds with many spectra are damped, and answerable and absent queries weigh the same in all.
    weights = np.zeros(len(outcomes), np.float32)
    for side in (outcomes == ABSENT, outcomes != ABSENT):
        damped = np.bincount(compounds[side])[compounds[side]] ** -0.5
        weights[side] = damped / damped.sum() / 2

    torch.manual_seed(seed)
    network = nn.Sequential(nn.Linear(inputs.shape[1], HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, len(OUTCOMES)))
    mean, deviation = inputs.mean(axis=0), inputs.std(axis=0) + 1e-3
    given, wanted, worth = map(torch.from_numpy, ((inputs - mean) / deviation, outcomes, weights))

    def loss(logits: Tensor) -> Tensor:
        return nn.functional.cross_entropy(logits, wanted, reduction="none") @ worth

    first, last = network[0], network[2]
    _minimize(
        network.parameters(),
        lambda: loss(network(given)) + penalty * ((first.weight**2).sum() + (last.weight**2).sum()),
    )
    # The penalty leaves the ranking sound but the chances timid, so their scale is fitted again without it.
    logits, scale, shift = (
        network(given).detach(),
        nn.Parameter(torch.ones(())),
        nn.Parameter(torch.zeros(len(OUTCOMES))),
    )
    _minimize([scale, shift], lambda: loss(scale * logits + shift))
    with torch.no_grad():  # the layers take over the standardization and the scale
        first.weight /= torch.from_numpy(deviation)
        first.bias -= first.weight @ torch.from_numpy(mean)
        last.weight *= scale
        last.bias.mul_(scale).add_(shift)
    return network.eval()


def _minimize(parameters: Iterable[Tensor], loss: Callable[[], Tensor]) -> None:
    optimizer = torch.optim.Adam(parameters, 0.02)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, _STEPS)
    for _ in range(_STEPS):
        optimizer.zero_grad()
        loss().backward()
        optimizer.step()
        schedule.step()
