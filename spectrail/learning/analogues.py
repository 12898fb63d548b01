"""This trains the two models of analogue search."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from sklearn.ensemble import HistGradientBoostingRegressor
from torch import nn

from spectrail.chemistry.tanimoto import features_of, pack_fingerprints, tanimoto_of_pairs
from spectrail.engine.batch import concatenate
from spectrail.engine.models.dense import Dense
from spectrail.engine.models.forest import Forest
from spectrail.index.matches import QUERY, ranks, texts
from spectrail.index.segment import Segment
from spectrail.learning.degradation import as_in_a_run
from spectrail.learning.examples import Labelled
from spectrail.learning.networks import export
from spectrail.library import Library, index_of
from spectrail.search.analogues.ranking import (
    AnalogueModel,
    best_first,
    predict,
    spectral_inputs,
    structural_inputs,
)
from spectrail.search.options import SearchOptions
from spectrail.search.searcher import analogue_candidates

_SPECTRA_A_COMPOUND = 5
_STEPS, _BATCH, _DECAY = 2500, 1024, 0.3


class Pairs(NamedTuple):
    """Each row is a query with one compound among its hits. ``matches`` point into ``segments``."""

    matches: np.ndarray
    inputs: np.ndarray
    similarity: np.ndarray
    segments: Sequence[Segment]
    compounds: np.ndarray  # of the queries


def training_pairs(examples: Labelled, library: Library, rarity: np.ndarray, seed: int) -> Pairs:
    """Search a few spectra of each compound without that compound.

    Half of them are degraded as in a run, and half do not meet their own laboratory's spectra.
    """
    random = np.random.default_rng(seed)
    order = random.permutation(len(examples.spectra))
    ions = 2 * examples.compounds[order] + [examples.spectra[place].polarity == "negative" for place in order]
    order, ions = order[np.argsort(ions, kind="stable")], np.sort(ions)
    chosen = order[np.arange(len(ions)) - np.searchsorted(ions, ions) < _SPECTRA_A_COMPOUND]
    queries = [examples.spectra[place] for place in chosen]
    queries = [as_in_a_run(query, queries, random) if random.random() < 0.5 else query for query in queries]
    options = analogue_candidates(SearchOptions(mode="analogue"))
    matches, segments, weighted, _ = index_of(library).find_matches(queries, options, False)
    asked, found = chosen[matches[:, QUERY]], texts(matches, segments, "library_id").astype(np.int64)
    is_abroad = (random.random(len(chosen)) < 0.5)[matches[:, QUERY]]
    is_foreign = examples.laboratories[asked] != examples.laboratories[found]
    allowed = (examples.compounds[asked] != examples.compounds[found]) & (is_foreign | ~is_abroad)
    matches, inputs = spectral_inputs(matches[allowed], segments, concatenate(weighted), rarity)
    fingerprints = pack_fingerprints(
        features_of(spectrum.metadata.get("smiles")) for spectrum in examples.spectra
    )
    similarity = tanimoto_of_pairs(
        fingerprints, chosen[matches[:, QUERY]], texts(matches, segments, "library_id").astype(np.int64)
    )
    known = ~np.isnan(similarity)
    return Pairs(matches[known], inputs[known], similarity[known], segments, examples.compounds[chosen])


def train_analogues(pairs: Pairs, seed: int) -> AnalogueModel:
    spectral = fit_similarity(pairs.inputs, pairs.similarity, seed)
    order, predicted = best_first(pairs.matches, predict(spectral, pairs.inputs))
    reviewed, consensus = structural_inputs(pairs.matches[order], pairs.segments, predicted)
    inputs = np.hstack([pairs.inputs[order[reviewed]], consensus])
    queries = pairs.matches[order[reviewed], QUERY]
    # The first hits matter most, and compounds with many spectra are damped.
    compounds = pairs.compounds[queries]
    weights = (np.bincount(compounds)[compounds] * ranks(pairs.matches[order])[reviewed]) ** -0.5
    trees = HistGradientBoostingRegressor(
        max_iter=200,
        min_samples_leaf=150,
        max_features=0.3,
        learning_rate=0.05,
        early_stopping=False,
        random_state=seed,
    )
    return AnalogueModel(
        spectral,
        export_forest(trees.fit(inputs, pairs.similarity[order[reviewed]], weights / weights.mean())),
    )


def export_forest(trees: Any) -> Forest:
    """scikit-learn has no public way to the nodes, so a test holds the export to its predictions."""
    parts = [tree.nodes for (tree,) in vars(trees)["_predictors"]]
    sizes = [*map(len, parts)]
    roots, nodes = np.cumsum([0, *sizes[:-1]]), np.concatenate(parts)
    is_leaf, starts = nodes["is_leaf"] > 0, np.repeat(roots, sizes)
    value = np.where(is_leaf, nodes["value"], nodes["num_threshold"])
    value[is_leaf & (starts == 0)] += vars(trees)["_baseline_prediction"].item()
    return Forest(
        roots.astype(np.int32),
        np.where(is_leaf, -1, nodes["feature_idx"]).astype(np.int32),
        value,
        *((starts + nodes[side]).astype(np.int32) for side in ("left", "right")),
    )


def fit_similarity(inputs: np.ndarray, similarity: np.ndarray, seed: int, decay: float = _DECAY) -> Dense:
    """Cross-entropy with soft labels makes the output the mean similarity of such pairs."""
    torch.manual_seed(seed)
    network = nn.Sequential(
        nn.Linear(inputs.shape[1], 48),
        nn.ReLU(),
        nn.Dropout(0.1),
        nn.Linear(48, 24),
        nn.ReLU(),
        nn.Linear(24, 1),
    )
    mean, deviation = (
        inputs.mean(axis=0, dtype=np.float64).astype(np.float32),
        inputs.std(axis=0, dtype=np.float64).astype(np.float32) + 1e-3,
    )
    given, wanted = (
        torch.from_numpy((inputs - mean) / deviation),
        torch.from_numpy(similarity.astype(np.float32)),
    )
    optimizer = torch.optim.AdamW(network.parameters(), 0.01, weight_decay=decay)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, _STEPS)
    for rows in torch.randint(len(inputs), (_STEPS, _BATCH)):
        optimizer.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(network(given[rows])[:, 0], wanted[rows]).backward()
        optimizer.step()
        schedule.step()
    with torch.no_grad():  # the first layer takes over the standardization
        network[0].weight /= torch.from_numpy(deviation)
        network[0].bias -= network[0].weight @ torch.from_numpy(mean)
    return export(network.eval())
