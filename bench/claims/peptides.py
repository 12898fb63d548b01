"""The claims of the S-Entropy proteomics draft, on real spectra and on a simulated set like its first."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import pearsonr, spearmanr
from sklearn.cluster import KMeans
from sklearn.metrics import calinski_harabasz_score, davies_bouldin_score, silhouette_score
from sklearn.preprocessing import scale

from bench.support.common import DATA, table
from bench.support.peptide_data import real, remeasured, sequence_of, simulated
from spectrail import Spectrum, features
from spectrail.chemistry.peptides.labels import peptide_of
from spectrail.chemistry.peptides.point_clouds import AXES, cloud_columns
from spectrail.engine.sentropy.pointcloud_features import NAMES, CloudShape

_CLUSTERS = (3, 5, 8, 10, 15, 20)


def s_entropy(spectra: list[Spectrum], **shape: float) -> np.ndarray:
    return scale(features(spectra, "pointcloud", **shape)[list(NAMES)].to_numpy())


def baselines(spectra: list[Spectrum]) -> dict[str, np.ndarray]:
    def statistics(s: Spectrum) -> list[float]:
        p = s.intensity[s.intensity > 0] / s.intensity.sum()
        moments = [
            measure(values) for values in (s.mz, s.intensity) for measure in (np.mean, np.median, np.var)
        ]
        peaks = [
            s.intensity.sum(),
            s.intensity.max(),
            s.mz[s.intensity.argmax()],
            len(s.mz),
            s.mz[0],
            s.mz[-1],
        ]
        return [*moments, *peaks, s.precursor_mz, -p @ np.log2(p)]

    def strongest(s: Spectrum) -> np.ndarray:
        top = np.argsort(-s.intensity)[:20]
        return np.pad([s.mz[top], s.intensity[top] / s.intensity.max()], ((0, 0), (0, 20 - len(top)))).ravel()

    def binned(s: Spectrum) -> np.ndarray:
        return np.histogram(s.mz, 100, (0, 2000), weights=s.intensity / s.intensity.sum())[0]

    makers = {"14 statistics": statistics, "100 bins": binned, "top 20 peaks": strongest}
    return {name: scale(np.array([*map(make, spectra)])) for name, make in makers.items()}


def clustering(points: np.ndarray) -> np.ndarray:
    """Means over the draft's numbers of clusters."""
    measures = (silhouette_score, davies_bouldin_score, calinski_harabasz_score)
    labellings = (KMeans(count, n_init=2, random_state=0).fit_predict(points) for count in _CLUSTERS)
    return np.mean([[measure(points, labels) for measure in measures] for labels in labellings], axis=0)


def consistency(points: np.ndarray, spectra: list[Spectrum]) -> float:
    """The mean distance between an ion's replicates, over that between ions. Each ion counts once."""
    ions = np.unique([f"{sequence_of(s)}/{s.charge}" for s in spectra], return_inverse=True)[1]
    within = [pdist(points[ions == ion]).mean() for ion in np.flatnonzero(np.bincount(ions) >= 3)]
    return np.mean(within) / pdist(points[np.unique(ions, return_index=True)[1]]).mean()


def complementarity(spectra: list[Spectrum]) -> tuple:
    """Singly charged b and y ions of one bond, beside the same b ions with any y ion of their spectrum."""
    random, rows = np.random.default_rng(0), []
    for spectrum in spectra:
        cloud, length = cloud_columns(spectrum, CloudShape()), len(peptide_of(spectrum).sequence)
        points = dict(zip(cloud["ion"], np.column_stack([cloud[axis] for axis in AXES]), strict=True))
        pairs = [
            (points[f"b{n}"], points[f"y{length - n}"])
            for n in range(length)
            if f"b{n}" in points and f"y{length - n}" in points
        ]
        ys = [points[f"y{n}"] for n in range(length) if f"y{n}" in points]
        rows += [(b, y, ys[random.integers(len(ys))]) for b, y in pairs]
    b, y, other = np.array(rows).transpose(1, 0, 2)
    lengths = np.linalg.norm([b, y, other], axis=2)
    distances = np.linalg.norm([b - y, b - other], axis=2).mean(axis=1)
    return len(rows), pearsonr(lengths[0], lengths[1])[0], pearsonr(lengths[0], lengths[2])[0], *distances


def retention(files: dict[str, list[Spectrum]]) -> Iterator[tuple]:
    for name, spectra in files.items():
        if len(timed := [spectrum for spectrum in spectra if spectrum.retention_time]) > 2:
            gaps, distances = pdist([[s.retention_time] for s in timed]), pdist(s_entropy(timed))
            gaps *= 60 if max(s.retention_time for s in timed) < 300 else 1  # minutes, written as seconds
            differ = pdist(np.unique([*map(sequence_of, timed)], return_inverse=True)[1][:, None]) > 0
            for pairs, chosen in (("all", gaps <= 120), ("of two peptides", (gaps <= 120) & differ)):
                if chosen.sum() > 2:
                    yield name, pairs, chosen.sum(), spearmanr(gaps[chosen], distances[chosen])[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peptides", type=Path, default=DATA / "peptides")
    files, random = real(parser.parse_args().peptides), np.random.default_rng(0)
    sets = {
        "real": [spectrum for spectra in files.values() for spectrum in spectra],
        "simulated": [
            remeasured(s, random, s.id, 0.9, 15) for s in simulated(250, random, "s") for _ in range(4)
        ],
    }
    table(
        "k-means, and replicates",
        ("spectra", "features", "silhouette", "Davies-Bouldin", "Calinski-Harabasz", "within / between ions"),
        (
            (f"{len(spectra):,} {kind}", name, *clustering(points), consistency(points, spectra))
            for kind, spectra in sets.items()
            for name, points in {"S-Entropy": s_entropy(spectra), **baselines(spectra)}.items()
        ),
    )
    header = ("spectra", "pairs", "r of lengths", "r, any y ion", "distance", "distance, any y ion")
    table("Complementary ions", header, ((kind, *complementarity(spectra)) for kind, spectra in sets.items()))
    table(
        "Distance against retention time, within 2 minutes",
        ("file", "pairs", "count", "Spearman"),
        retention(files),
    )
    changes = [{}, {"alpha": 0}, {"alpha": 1}, {"beta": 0.5}, {"beta": 2}, {"k": 3}, {"k": 10}]
    rows = (
        (change or "defaults", *(clustering(s_entropy(s, **change))[0] for s in sets.values()))
        for change in changes
    )
    table("Silhouette by parameter", ("setting", *sets), rows)


if __name__ == "__main__":
    main()
