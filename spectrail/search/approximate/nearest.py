"""``Library.nearest`` annotates queries by their semantic distance to the library's spectra."""

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.sentropy.semantic_distance import learn_weights
from spectrail.index import matches
from spectrail.index.matches import COLUMNS, QUERY, ROW, SEGMENT
from spectrail.index.snapshot import Snapshot
from spectrail.search.approximate.feature_space import FeatureSpace

SIGMA = 0.5
_MAX_SPECTRA = 200_000


def semantic_space(snapshot: Snapshot) -> FeatureSpace:
    return snapshot.derive(
        "semantic space", lambda: FeatureSpace(snapshot.segments, snapshot.standardization, weights(snapshot))
    )


def weights(snapshot: Snapshot) -> np.ndarray:
    features, compounds = [np.empty((0, 14))], [np.empty(0, np.int64)]
    for segment in snapshot.segments:  # a large library is sampled by compound, which keeps the pairs
        compound = segment.compounds
        rows = segment.searchable & (compound % (snapshot.size // _MAX_SPECTRA + 1) == 0)
        features.append(segment.arrays["features"][rows])
        compounds.append(compound[rows])
    return learn_weights(snapshot.standardization.apply(np.concatenate(features)), np.concatenate(compounds))


def annotate(snapshot: Snapshot, cleaned: Batch, top: int, any_polarity: bool) -> dict[str, np.ndarray]:
    """List the nearest spectra of each query. Their weights exp(-d / sigma) sum to 1, near or far."""
    space = semantic_space(snapshot)
    vectors = space.place(snapshot.preprocessor.features(cleaned))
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
            label: matches.texts(hits, snapshot.segments, label)
            for label in ("library_id", "name", "inchikey")
        },
        "semantic_distance": distance.round(6),
        "distance_weight": (closeness / np.bincount(queries, closeness)[queries]).round(6),
    }
