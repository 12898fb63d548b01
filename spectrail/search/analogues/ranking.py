"""Two small models rank the compounds among a query's hybrid hits by their predicted Tanimoto to it.

A network sees only the spectra. Boosted trees then review the best hits that have a structure, and also see
whether those structures are alike.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.mass_differences import named_millidaltons
from spectrail.chemistry.tanimoto import features_of, pack_fingerprints
from spectrail.engine.batch import Batch
from spectrail.engine.models.dense import Dense, forward
from spectrail.engine.models.forest import Forest, sum_of_leaves
from spectrail.engine.models.shipped import shipped_arrays
from spectrail.index.matches import QUERY, peaks, ranks, texts
from spectrail.index.segment import Segment
from spectrail.search.analogues.evidence import (
    PAIR_INPUTS,
    REVIEWED,
    consensus_evidence,
    pair_evidence,
)

CANDIDATE_SPECTRA = 400
_QUERIES_AT_ONCE = 128
_UNREVIEWED = 0.7  # the review lowers most predictions, so a hit that escapes it must not gain by that


class AnalogueModel(NamedTuple):
    spectral: Dense
    structural: Forest


@cache
def shipped_model() -> AnalogueModel:
    arrays = shipped_arrays("analogues")
    return AnalogueModel(
        Dense.of(arrays, "spectral", PAIR_INPUTS, 1),
        Forest.of(arrays, "structural"),
    )


def rank_analogues(
    candidates: np.ndarray, segments: Sequence[Segment], queries: Batch, rarity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return one match for each compound, best first, and its predicted similarity."""
    if not len(candidates):
        return candidates, np.empty(0)
    model = shipped_model()
    matches, inputs = spectral_inputs(candidates, segments, queries, rarity)
    order, predicted = best_first(matches, predict(model.spectral, inputs))
    matches = matches[order]
    reviewed, consensus = structural_inputs(matches, segments, predicted)
    predicted[np.isin(matches[:, QUERY], matches[reviewed, QUERY])] *= _UNREVIEWED
    predicted[reviewed] = sum_of_leaves(
        model.structural, np.hstack([inputs[order[reviewed]], consensus])
    ).clip(0, 1)
    order, predicted = best_first(matches, predicted.round(4))
    return matches[order], predicted


def predict(network: Dense, inputs: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(forward(network, inputs)[:, 0].astype(np.float64).clip(-8, 8) / 2)


def best_first(matches: np.ndarray, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.lexsort((-predicted, matches[:, QUERY]))
    return order, predicted[order]


def spectral_inputs(
    candidates: np.ndarray, segments: Sequence[Segment], queries: Batch, rarity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best match of each compound, and the inputs of the network."""
    matches, inputs = [], []
    for part in np.split(
        candidates, np.searchsorted(candidates[:, QUERY], range(0, queries.size, _QUERIES_AT_ONCE))
    ):
        if len(part):
            firsts, evidence = pair_evidence(
                queries, part, peaks(part, segments, "entropy"), rarity, named_millidaltons()
            )
            matches.append(part[firsts])
            inputs.append(evidence.view(np.float32).reshape(len(firsts), -1).copy())
    return np.concatenate(matches), np.concatenate(inputs)


def structural_inputs(
    matches: np.ndarray, segments: Sequence[Segment], predicted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the best hits that have a structure, and the trees' further inputs."""
    best = np.flatnonzero(ranks(matches) <= REVIEWED)
    rows: dict[str | None, int] = {}
    structures = np.array(
        [rows.setdefault(smiles, len(rows)) for smiles in texts(matches[best], segments, "smiles")]
    )
    fingerprints = pack_fingerprints(map(features_of, rows))
    consensus = consensus_evidence(matches[best, QUERY], predicted[best], structures, fingerprints)
    has_company = consensus[:, 1] > 0  # it has a structure, and so has a voter
    return best[has_company], consensus[has_company]
