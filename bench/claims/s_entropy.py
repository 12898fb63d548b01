"""The claims of the S-Entropy metabolomics paper, tried on MassBank."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import faiss
import numpy as np
from rdkit import Chem, DataStructs, RDLogger
from rdkit.Chem import rdFingerprintGenerator
from sklearn.metrics import adjusted_rand_score, roc_auc_score

import spectrail
from bench.support.common import arguments, compound, load, sample, scratch_library, table, tandem, with_peaks
from spectrail import Library, Spectrum
from spectrail.engine.sentropy.features import NAMES
from spectrail.engine.sentropy.semantic_distance import learn_weights
from spectrail.engine.sentropy.standardization import moments_of, pool
from spectrail.learning.clustering import cluster, separation

FEATURES = list(NAMES["metabolite"])
LIPID_CLASSES = re.compile(
    r"Phosphatidyl(?:choline|ethanolamine|serine|glycerol|inositol)|Sphingomyelin|Ceramide|Triacylglycerol"
)


def features_of(spectra: Sequence[Spectrum]) -> np.ndarray:
    return spectrail.features(spectra)[FEATURES].to_numpy()


def variation(spectra: Sequence[Spectrum]) -> Iterator[tuple]:
    """For each ion that three or more instruments have measured, over the instruments' mean features."""
    features, ions = features_of(spectra), defaultdict(lambda: defaultdict(list))
    for row, spectrum in enumerate(spectra):
        ions[compound(spectrum), spectrum.metadata.get("adduct")][spectrum.metadata.get("instrument")].append(
            row
        )
    groups = [
        np.array([features[rows].mean(0) for rows in ion.values()])
        for key, ion in ions.items()
        if key[0] and len(ion) > 2
    ]
    variations = np.array([group.std(0, ddof=1) / np.maximum(abs(group.mean(0)), 1e-12) for group in groups])
    for name, column in zip(FEATURES, variations.T, strict=True):
        yield name, len(groups), f"{np.median(column):.0%}", f"{np.mean(column < 0.01):.1%}"


def lipid_separation(spectra: Sequence[Spectrum]) -> Iterator[tuple]:
    lipids = [(s, found[0]) for s in spectra if (found := LIPID_CLASSES.match(s.name or ""))]
    print("\nLipid spectra:", dict(Counter(name for _, name in lipids)))
    features, classes = features_of([s for s, _ in lipids]), np.array([name for _, name in lipids])
    yield "the true classes", *separation(pool([moments_of(features)]).apply(features), classes).values(), 1.0
    for method in ("kmeans", "ward", "dbscan"):
        result = cluster(features, method, len(set(classes)))
        yield method, *result.measures.values(), adjusted_rand_score(classes, result.labels)


def distances(references: Sequence[Spectrum], queries: Sequence[Spectrum]) -> Iterator[tuple]:
    """The weights are learned on library compounds that no query has."""
    stored, labels, asked = (
        features_of(references),
        np.array([*map(compound, references)]),
        [*map(compound, queries)],
    )
    scale, random = pool([moments_of(stored)]), np.random.default_rng(0)
    stored, points = scale.apply(stored), scale.apply(features_of(queries))
    others = ~np.isin(labels, [*asked, ""])
    weights = learn_weights(stored[others], labels[others])
    print("\nWeights:", dict(zip(FEATURES, weights.round(2).tolist(), strict=True)))
    same = [random.choice(np.flatnonzero(labels == label)) for label in asked]
    gaps = np.concatenate(
        [points - stored[same], points - stored[random.integers(len(stored), size=len(asked))]]
    )
    for name, factors, order in (("Euclidean", 1, 2), ("L1", 1, 1), ("semantic", weights, 1)):
        metric = faiss.METRIC_L1 if order == 1 else faiss.METRIC_L2
        nearest = faiss.knn(*((part * factors).astype(np.float32) for part in (points, stored)), 1, metric)[1]
        area = roc_auc_score(
            np.arange(len(gaps)) >= len(asked), np.linalg.norm(gaps * factors, order, axis=1)
        )
        yield name, area, float(np.mean(labels[nearest[:, 0]] == asked))


def annotation(library: Library, queries: Sequence[Spectrum]) -> Iterator[tuple]:
    truth = {query.id: compound(query) for query in queries}
    tables = {
        "semantic distance": library.nearest(queries),
        "open entropy search": library.search(queries, mode="open").to_pandas(),
    }
    for name, hits in tables.items():
        right = hits[hits["inchikey"].str[:14] == hits["query_id"].map(truth)]
        counts = hits["query_id"].nunique(), (right["rank"] == 1).sum(), right["query_id"].nunique()
        yield name, *(float(count / len(queries)) for count in counts)


def relatedness(name: str, pairs: Sequence[Sequence[Spectrum]]) -> tuple:
    RDLogger.DisableLog("rdApp.*")
    morgan = rdFingerprintGenerator.GetMorganGenerator(radius=2)

    @cache
    def fingerprint(smiles: str):
        molecule = Chem.MolFromSmiles(smiles) if smiles else None
        return molecule and morgan.GetFingerprint(molecule)

    known = [
        pair for pair in pairs if all(compound(s) and fingerprint(s.metadata.get("smiles", "")) for s in pair)
    ]
    different = [pair for pair in known if compound(pair[0]) != compound(pair[1])]
    tanimoto = np.array(
        [
            DataStructs.TanimotoSimilarity(*(fingerprint(s.metadata["smiles"]) for s in pair))
            for pair in different
        ]
    )
    return (
        name,
        len(known),
        1 - len(different) / len(known),
        float(np.mean(tanimoto >= 0.5)),
        float(np.median(tanimoto)),
    )


def main() -> None:
    options = arguments(__doc__).parse_args()
    references = with_peaks(tandem(load(options.library)))
    present = {(compound(reference), reference.polarity) for reference in references if compound(reference)}
    queries = [q for q in with_peaks(tandem(load(options.queries))) if (compound(q), q.polarity) in present]
    print(f"{len(references):,} MS2 spectra; {len(queries):,} queries whose compound is among them")
    table(
        "Variation across instruments", ("feature", "ions", "median CV", "CV under 1%"), variation(references)
    )
    header = ("grouping", "silhouette", "Davies-Bouldin", "Calinski-Harabasz", "agreement with classes (ARI)")
    table("Lipid classes", header, list(lipid_separation(references)))
    header = ("distance", "AUC, same against other compound", "nearest is the right compound")
    table("Distances", header, list(distances(references, queries)))
    with scratch_library(references, vectors=False) as library:
        table(
            "Annotation",
            ("by", "any answer", "right at rank 1", "right in the top 10"),
            annotation(library, queries),
        )
        by_id = {reference.id: reference for reference in references}
        edges = [
            (s, by_id[edge["id"]])
            for s in sample(references, 3000)
            for edge in library.graph.neighbours(s.id)
        ]
        network = sample([[by_id[id] for id in edge] for edge in spectrail.network(library).edges], 20_000)
        strangers = list(zip(sample(references, 20_000, 1), sample(references, 20_000, 2), strict=True))
    header = ("pairs", "sampled", "same compound", "of the rest, Tanimoto 0.5 or more", "median Tanimoto")
    kinds = {"S-Entropy graph": edges, "molecular network": network, "random": strangers}
    table("Edges", header, [relatedness(name, pairs) for name, pairs in kinds.items()])


if __name__ == "__main__":
    main()
