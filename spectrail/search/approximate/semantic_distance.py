"""Semantic distance: a weighted L1 of standardized features, with weights learned from the library."""

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.index import matches as found
from spectrail.index.snapshot import Snapshot
from spectrail.search.approximate.feature_space import Space
from spectrail.search.exact.scan import COLUMNS, QUERY, ROW, SEGMENT

SIGMA = 0.5
_MOST_SPECTRA = 200_000
_LEAST_PAIRS = 100


def semantic_space(snapshot: Snapshot) -> Space:
    return snapshot.derive(
        "semantic space", lambda: Space(snapshot.segments, snapshot.standardization, weights(snapshot))
    )


def weights(snapshot: Snapshot) -> np.ndarray:
    features, compounds = [np.empty((0, 14))], [np.empty(0, np.int64)]
    for segment in snapshot.segments:  # a large library is sampled by compound, which keeps the pairs
        compound = segment.arrays["compound"]
        rows = segment.searchable & (compound % (snapshot.size // _MOST_SPECTRA + 1) == 0)
        features.append(segment.arrays["features"][rows])
        compounds.append(compound[rows])
    return learn_weights(snapshot.standardization.apply(np.concatenate(features)), np.concatenate(compounds))


def learn_weights(features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Logistic regression, with no negative weight, of "different label" on the absolute differences.

    The weights sum to 1. They are equal if too few spectra share a label.
    """
    random = np.random.default_rng(0)
    order = np.lexsort((random.random(len(labels)), labels))
    alike = random.permutation(np.flatnonzero(labels[order][1:] == labels[order][:-1]))[:10_000]
    first, strangers = order[alike], random.integers(max(len(labels), 1), size=len(alike))
    is_stranger = labels[first] != labels[strangers]
    if is_stranger.sum() < _LEAST_PAIRS:
        return np.full(14, 1 / 14)
    seconds = np.concatenate([order[alike + 1], strangers[is_stranger]])
    gaps = np.abs(features[np.concatenate([first, first[is_stranger]])] - features[seconds]).clip(0, 8)
    gaps -= gaps.mean(axis=0)
    differs = np.arange(len(gaps)) >= len(first)
    learned, bias = np.zeros(14), 0.0
    step = 4 / (np.linalg.eigvalsh(gaps.T @ gaps / len(gaps))[-1] + 1)  # the largest that cannot overshoot
    for _ in range(300):
        error = 1 / (1 + np.exp(-(gaps @ learned + bias))) - differs
        learned, bias = np.maximum(learned - step * error @ gaps / len(gaps), 0), bias - step * error.mean()
    return learned / learned.sum() if learned.any() else np.full(14, 1 / 14)


def annotate(snapshot: Snapshot, cleaned: Batch, top: int, any_polarity: bool) -> dict[str, np.ndarray]:
    """The nearest spectra of each query. Their weights exp(-d / sigma) sum to 1, near or far."""
    space = semantic_space(snapshot)
    vectors = space.place(snapshot.scoring.features(cleaned))
    points, distances = space.nearest(vectors, cleaned.polarity, top, any_polarity)
    queries, places = np.nonzero(np.isfinite(distances) & (np.diff(cleaned.offsets) > 0)[:, None])
    hits = np.zeros((len(queries), COLUMNS), np.int32)
    hits[:, QUERY], hits[:, SEGMENT] = queries, space.segment[points[queries, places]]
    hits[:, ROW] = space.row[points[queries, places]]
    distance = distances[queries, places].astype(np.float64)
    closeness = np.exp((distances[queries, np.zeros_like(places)] - distance) / SIGMA)
    return {
        "query": queries,
        "rank": places + 1,
        **{
            label: found.texts(hits, snapshot.segments, label) for label in ("library_id", "name", "inchikey")
        },
        "semantic_distance": distance.round(6),
        "distance_weight": (closeness / np.bincount(queries, closeness)[queries]).round(6),
    }
