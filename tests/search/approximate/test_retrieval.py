from dataclasses import replace

import faiss
import numpy as np
import pytest

import spectrail
from spectrail import Library, LibraryError
from spectrail.engine.sentropy.features import NAMES
from spectrail.engine.sentropy.semantic_distance import learn_weights
from spectrail.search.approximate import vectors
from spectrail.search.approximate.faiss_index import FaissIndex
from tests.synthetic import crowded_spectra, distinct_spectra


def best(hits):
    return hits["library_id"][hits["rank"] == 1].tolist()


@pytest.mark.parametrize("max_flat_rows", [10, 10_000], ids=["hnsw", "scan"])
@pytest.mark.parametrize("mode", ["open", "loss", "hybrid"])
def test_vectors_follow_adds_and_removes(library, monkeypatch, max_flat_rows, mode):
    monkeypatch.setattr(vectors, "MAX_FLAT_ROWS", max_flat_rows)
    spectra = distinct_spectra(0, 600)
    library.add(spectra[:500])
    library.add(spectra[500:])
    library.remove([gone.id for gone in spectra[:300]])
    queries = [replace(s, intensity=s.intensity**0.8) for s in spectra[::10]]
    hits = library.search(queries, mode=mode, retrieval="vector", shortlist=10)
    assert best(hits)[-30:] == [query.id for query in queries[-30:]]
    assert all(id in library for id in hits["library_id"])
    assert len({*zip(hits.query_index, hits["library_id"], strict=True)}) == len(hits)


def test_a_long_shortlist_equals_exact_search(library):
    library.add(spectra := crowded_spectra(0, 80))
    for mode in ("open", "loss", "hybrid"):
        assert list(library.search(spectra, mode=mode, retrieval="vector")) == list(
            library.search(spectra, mode=mode)
        )


def test_what_a_library_keeps_can_change(tmp_path):
    with Library.create(tmp_path, vectors=False, graph=False) as library:
        library.add(spectra := distinct_spectra(0, 30))
        with pytest.raises(LibraryError, match="rebuild --vectors"):
            library.search(spectra, mode="open", retrieval="vector")
        with pytest.raises(LibraryError, match="rebuild --graph"):
            library.graph.neighbours(spectra[0].id)
        library.rebuild(vectors=True, graph=True, tau=9, feature_set="pointcloud")
        assert best(library.search(spectra[0], mode="open", retrieval="vector")) == [spectra[0].id]
        assert library.graph.neighbours(spectra[0])[0]["distance"] == 0


def test_a_gpu_is_used_within_its_limit(monkeypatch):
    """With a stand-in for the GPU: a CPU index that counts its calls."""
    asked = []

    class Device:
        def __init__(self, index, ngpu):
            self.search = lambda vectors, count: asked.append(count) or index.search(vectors, count)

    points = np.random.default_rng(0).random((3000, 4), np.float32)
    index, hidden = faiss.IndexFlatL2(4), np.arange(3000) < 5
    index.add(points)
    expected = FaissIndex(index, np.arange(3000), hidden).search(points[:9], 3)
    monkeypatch.setattr(faiss, "get_num_gpus", lambda: 1)
    monkeypatch.setattr(faiss, "index_cpu_to_all_gpus", Device)
    nearest = FaissIndex(index, np.arange(3000), hidden)
    assert [
        [label for label in row if label >= 0][:3] for row in nearest.search(points[:9], 3)
    ] == expected.tolist()
    assert nearest.search(points[:1], 2500).shape == (1, 2500)
    assert asked == [8]


def test_weights_go_to_the_features_that_tell_labels_apart():
    random = np.random.default_rng(0)
    labels = np.repeat(np.arange(300), 3)
    features = random.normal(size=(900, 14))
    features[:, 4] = random.normal(size=300)[labels] + random.normal(0, 0.05, 900)
    weights = learn_weights(features, labels)
    assert (weights.sum(), weights.min() >= 0, weights[4] > 0.8) == (pytest.approx(1), True, True)
    assert learn_weights(features, np.arange(900)).tolist() == [1 / 14] * 14


@pytest.mark.parametrize("feature_set", NAMES)
def test_annotation_by_distance(tmp_path, feature_set):
    spectra = distinct_spectra(1, 50)
    with Library.create(tmp_path, feature_set=feature_set) as library:
        assert library.nearest(spectra[0]).empty
        library.add(spectra[:45])
        library.add(spectra[45:])
        table = library.nearest(spectra[0])
    features = spectrail.features(spectra, feature_set)[list(NAMES[feature_set])].to_numpy()
    distances = (abs(features - features[0]) / features.std(0)).mean(1)
    order = distances.argsort()[:10]
    assert table["library_id"].tolist() == [spectra[row].id for row in order]
    np.testing.assert_allclose(table["semantic_distance"], distances[order], atol=1e-4)
    closeness = np.exp(-distances[order] / 0.5)
    np.testing.assert_allclose(table["distance_weight"], closeness / closeness.sum(), atol=1e-4)
