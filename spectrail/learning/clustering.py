"""Standardized features are clustered with scikit-learn, and the result is measured in three ways."""

from typing import NamedTuple

import numpy as np

from spectrail.engine.checks import check_choice, check_count, check_range
from spectrail.engine.errors import InputError, require
from spectrail.engine.sentropy.standardization import moments_of, pool

METHODS = ("kmeans", "ward", "dbscan")
MAX_FOR_WARD = 20_000  # it holds every pairwise distance: 1.6 GB
MAX_FOR_SILHOUETTE = 10_000


class Clustering(NamedTuple):
    labels: np.ndarray  # -1 is DBSCAN's noise
    projection: np.ndarray  # on the first two principal components
    explained: np.ndarray
    measures: dict[str, float]  # without noise; empty if there are not two clusters


def cluster(
    features: np.ndarray, method: str = "kmeans", clusters: int = 8, eps: float = 0.5, min_samples: int = 5
) -> Clustering:
    check_choice("method", method, METHODS)
    check_count("clusters", clusters)
    check_count("min_samples", min_samples)
    check_range("eps", eps, 1e-9, 1e6)
    algorithms, decomposition = (
        require(f"sklearn.{part}", "analysis") for part in ("cluster", "decomposition")
    )
    if method == "ward" and len(features) > MAX_FOR_WARD:
        raise InputError(f"Ward can hold up to {MAX_FOR_WARD:,} spectra, not {len(features):,}; use kmeans")
    if (distinct := len(np.unique(features, axis=0))) < (
        least := 2 if method == "dbscan" else max(clusters, 2)
    ):
        raise InputError(
            f"this needs at least {least} different spectra with peaks, and there are {distinct}"
        )
    points = pool([moments_of(features)]).apply(features)
    labels = {
        "kmeans": algorithms.KMeans(clusters, n_init=4, random_state=0),
        "ward": algorithms.AgglomerativeClustering(clusters, linkage="ward"),
        "dbscan": algorithms.DBSCAN(eps, min_samples=min_samples),
    }[method].fit_predict(points)
    components = decomposition.PCA(2).fit(points)
    measures = separation(points[labels >= 0], labels[labels >= 0])
    return Clustering(labels, components.transform(points), components.explained_variance_ratio_, measures)


def separation(points: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    """The silhouette is of a seeded sample if there are more than MAX_FOR_SILHOUETTE points."""
    metrics = require("sklearn.metrics", "analysis")
    sample = np.random.default_rng(0).permutation(len(labels))[:MAX_FOR_SILHOUETTE]
    if not 1 < len(np.unique(labels[sample])) < len(sample):
        return {}
    return {
        "silhouette": float(metrics.silhouette_score(points[sample], labels[sample])),
        "davies_bouldin": float(metrics.davies_bouldin_score(points, labels)),
        "calinski_harabasz": float(metrics.calinski_harabasz_score(points, labels)),
    }
