"""This trains the confidence network of one score."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from spectrail.chemistry.tanimoto import CLOSE_ISOMER as CLOSE_TANIMOTO
from spectrail.chemistry.tanimoto import tanimoto
from spectrail.confidence.evidence import COMPOSITION, EVIDENCE, gather_evidence
from spectrail.confidence.posteriors import (
    CLOSE_ISOMER,
    CLOSE_RIVAL,
    DISTANT_ISOMER,
    DISTANT_RIVAL,
    KIND_OF_OUTCOME,
    OTHER_MASS,
    OUTCOMES,
    OUTPUTS,
    PRESENT,
    RIGHT,
    SAME_ION,
    TRAINING_SHARES,
)
from spectrail.engine.batch import concatenate
from spectrail.engine.spectrum import Spectrum
from spectrail.index.compounds import with_derived_labels
from spectrail.index.matches import QUERY, texts
from spectrail.learning.degradation import as_another_ion, as_in_a_run
from spectrail.learning.examples import Labelled, pairs_of
from spectrail.library import Library, index_of
from spectrail.search.hits import HitColumns
from spectrail.search.plan import make_plan
from spectrail.search.searcher import Searcher

HIDDEN = 32
PENALTY = 3e-3
MIN_COMPOUNDS = 100  # among the right answers, and among the wrong ones
_STEPS, _BATCH = 1500, 2048
_SAME_ION_DA = 0.0015


class TrainingSet(NamedTuple):
    """``sources`` says which of the SOURCES each example is from."""

    inputs: np.ndarray
    outcomes: np.ndarray
    compounds: np.ndarray
    sources: np.ndarray


SOURCES = CLEAN, DEGRADED, OWN_LABORATORY, OTHER_IONS = range(4)
SOURCE_WEIGHTS = (1.0, 1.0, 0.3, 0.6)


def training_set(examples: Labelled, library: Library, score: str, seed: int) -> TrainingSet:
    """Search each spectrum against the other laboratories, as it is and as a run would have given it."""
    random, spectra = np.random.default_rng(seed), examples.spectra
    degraded = [as_in_a_run(spectrum, spectra, random) for spectrum in spectra]
    other_ions = [
        as_in_a_run(as_another_ion(spectrum, spectra, random), spectra, random) for spectrum in spectra
    ]
    parts = [TrainingSet(np.empty((0, len(EVIDENCE)), np.float32), *np.empty((3, 0), np.int64))]
    for source, queries in zip(SOURCES, (spectra, degraded, degraded, other_ions), strict=True):
        parts += _examples(
            examples, queries, Searcher(index_of(library), {"score": score, "top": 1000}), source, random
        )
    return TrainingSet(*map(np.concatenate, zip(*parts, strict=True)))


def _examples(
    examples: Labelled,
    queries: Sequence[Spectrum],
    searcher: Searcher,
    source: int,
    random: np.random.Generator,
) -> Iterator[TrainingSet]:
    """Rate each query with its compound left in, if it is there, and with it removed.

    Both are repeated with half of the references, for smaller libraries.
    """
    ranking, candidates = searcher.rank(queries)
    weighted, (asked, found) = concatenate(candidates.weighted), pairs_of(HitColumns(ranking)).T
    rule, compounds = make_plan(searcher.options, searcher.settings.merge_distance).rule, examples.compounds
    allowed = (
        asked != found
        if source == OWN_LABORATORY
        else examples.laboratories[asked] != examples.laboratories[found]
    )
    is_own = compounds[asked] == compounds[found]
    for share in (0.5, 0.2) if source == OWN_LABORATORY else (1, 0.5):
        kept = allowed & (random.random(len(compounds)) < share)[found]
        present = kept & np.isin(asked, asked[kept & is_own]) & (source != OTHER_IONS)
        for rows, is_present in ((present, True), (kept & ~is_own, False)):
            if rows.any():
                best, references, inputs = gather_evidence(
                    ranking.matches[rows], ranking.segments, weighted, searcher.options.score, rule
                )
                places, answers = best[:, QUERY], texts(best, ranking.segments, "library_id").astype(np.int64)
                same_ion = abs(weighted.precursor_mz[places] - references.precursor_mz) < _SAME_ION_DA
                outcomes = np.where(same_ion, SAME_ION, OTHER_MASS)
                if source != OTHER_IONS:
                    outcomes = _outcomes(examples, places, answers, outcomes, is_present)
                yield TrainingSet(inputs, outcomes, compounds[places], np.full(len(places), source))


def _outcomes(
    examples: Labelled, queries: np.ndarray, answers: np.ndarray, by_mass: np.ndarray, is_present: bool
) -> np.ndarray:
    """Without formulas, the compounds of one precursor count as isomers. Without SMILES, none is close."""
    close, distant = (CLOSE_RIVAL, DISTANT_RIVAL) if is_present else (CLOSE_ISOMER, DISTANT_ISOMER)
    outcomes = np.where(examples.compounds[queries] == examples.compounds[answers], RIGHT, by_mass)
    for place in np.flatnonzero(outcomes != RIGHT):
        ours, theirs = (
            with_derived_labels(examples.spectra[row[place]].metadata) for row in (queries, answers)
        )
        formulas = ours.get("formula"), theirs.get("formula")
        if formulas[0] == formulas[1] if all(formulas) else by_mass[place] == SAME_ION:
            outcomes[place] = close if _are_close(ours.get("smiles"), theirs.get("smiles")) else distant
    return outcomes


@lru_cache(maxsize=1 << 14)
def _are_close(first: str | None, second: str | None) -> bool:
    return tanimoto(first, second) >= CLOSE_TANIMOTO


def train_confidence(
    tried: TrainingSet, seed: int, penalty: float = PENALTY, source_weights: Sequence[float] = SOURCE_WEIGHTS
) -> nn.Sequential | None:
    """Return the trained network, or None if there are too few compounds to calibrate on."""
    inputs, outcomes, compounds, sources = tried
    kinds = KIND_OF_OUTCOME[outcomes]
    is_real = sources == CLEAN
    if (
        min(len(np.unique(compounds[is_real & side])) for side in (outcomes == RIGHT, kinds != PRESENT))
        < MIN_COMPOUNDS
    ):
        return None
    random, inputs, weights = np.random.default_rng(seed), inputs.copy(), np.zeros(len(outcomes))
    # A noisy spectrum matches its own laboratory's as a clean one does another's. Other ions come in both.
    is_noisy = np.where(sources == OTHER_IONS, random.random(len(sources)) < 0.5, sources == DEGRADED)
    for kind, share in enumerate(TRAINING_SHARES):
        for source in SOURCES:  # compounds with many spectra are damped
            rows = (kinds == kind) & (sources == source)
            weights[rows] = source_weights[source] * np.bincount(compounds[rows])[compounds[rows]] ** -0.5
        for rows in ((kinds == kind) & is_noisy, (kinds == kind) & ~is_noisy):
            weights[rows] *= share / max(weights[rows].sum(), 1e-12)

    inputs[random.random(len(inputs)) < 0.1, -len(COMPOSITION) :] = 0  # some libraries have no formulas
    torch.manual_seed(seed)
    network = nn.Sequential(nn.Linear(inputs.shape[1], HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, OUTPUTS))
    mean, deviation = inputs.mean(axis=0), inputs.std(axis=0) + 1e-3
    given, wanted = (
        torch.from_numpy((inputs - mean) / deviation),
        torch.from_numpy(outcomes + len(OUTCOMES) * is_noisy),
    )
    first, last = network[0], network[2]
    draws = torch.from_numpy(random.choice(len(weights), (_STEPS, _BATCH), p=weights / weights.sum()))
    _minimize(
        network.parameters(),
        draws,
        lambda rows: (
            nn.functional.cross_entropy(network(given[rows]), wanted[rows])
            + penalty * ((first.weight**2).sum() + (last.weight**2).sum())
        ),
    )
    # The penalty leaves the ranking sound but the chances timid, so their scale is fitted again without it.
    logits, scale, shift = (
        network(given).detach(),
        nn.Parameter(torch.ones(())),
        nn.Parameter(torch.zeros(OUTPUTS)),
    )
    _minimize(
        [scale, shift],
        draws[:300],
        lambda rows: nn.functional.cross_entropy(scale * logits[rows] + shift, wanted[rows]),
    )
    with torch.no_grad():  # the layers take over the standardization and the scale
        first.weight /= torch.from_numpy(deviation)
        first.bias -= first.weight @ torch.from_numpy(mean)
        last.weight *= scale
        last.bias.mul_(scale).add_(shift)
    return network.eval()


def _minimize(parameters: Iterable[Tensor], draws: Tensor, loss: Callable[[Tensor], Tensor]) -> None:
    optimizer = torch.optim.Adam(parameters, 0.02)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, len(draws))
    for rows in draws:
        optimizer.zero_grad()
        loss(rows).backward()
        optimizer.step()
        schedule.step()
