from itertools import pairwise

import networkx
import numpy as np
import pytest

import spectrail
from spectrail import InputError, Library
from spectrail.chemistry.mass_differences import name_difference
from spectrail.engine.sentropy.features import NAMES
from spectrail.graph import edges
from spectrail.index.storage import records
from spectrail.index.storage.transaction import GRAPH, serial_key
from spectrail.library import reader_of
from tests.synthetic import crowded_spectra, distinct_spectra


def whole_graph(library):
    directed = {(s.id, edge["id"]): edge for s in library for edge in library.graph.neighbours(s.id)}
    for (first, second), edge in directed.items():
        assert directed[second, first]["distance"] == edge["distance"]
    graph = networkx.Graph(list(directed))
    graph.add_nodes_from(s.id for s in library)
    return graph


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    with Library.create(tmp_path_factory.mktemp("graph"), max_neighbours=4) as library:
        library.add(distinct_spectra(0, 150))
        yield library, whole_graph(library)


def test_edges_are_the_pairs_within_tau(tmp_path):
    spectra = distinct_spectra(1, 60)
    features = spectrail.features(spectra)[list(NAMES["metabolite"])].to_numpy()
    distances = np.linalg.norm((features[:, None] - features) / features.std(0), axis=2)
    with Library.create(tmp_path, max_neighbours=60) as library:
        library.add(spectra)
        for row, spectrum in enumerate(spectra):
            expected = [other for other in distances[row].argsort()[1:] if distances[row, other] < 3]
            found = library.graph.neighbours(spectrum.id)
            assert [edge["id"] for edge in found] == [spectra[other].id for other in expected]
            assert [edge["distance"] for edge in found] == pytest.approx(distances[row, expected], abs=1e-4)


@pytest.mark.parametrize("slab", [7, 1000])
def test_the_graph_follows_changes(stored_edges, tmp_path, monkeypatch, slab):
    monkeypatch.setattr(edges, "_SLAB", slab)
    spectra = crowded_spectra(2, 260)
    with Library.create(tmp_path, max_neighbours=3) as library:
        library.add(spectra[:240])
        library.remove([gone.id for gone in spectra[:20]])
        library.add(spectra[240:])
        assert (
            reader_of(library).snapshot().graph["changes_left"] == 20
        )  # so it was mended, and not made anew
        graph = whole_graph(library)
        assert max(degree for _, degree in graph.degree) == 3
        assert sum(graph.degree[new.id] > 0 for new in spectra[240:]) > 10
        assert library.check() == []
        for spectrum in spectra[20::9]:
            hits = library.search(spectrum, mode="open", top=300)
            scores = dict(zip(hits["library_id"], hits["score"], strict=True))
            for edge in library.graph.neighbours(spectrum.id):
                other = library[edge["id"]]
                assert {spectrum.polarity, other.polarity} != {"positive", "negative"}
                assert edge["similarity"] == pytest.approx(scores.get(other.id, 0), abs=2e-6)
                both = spectrum.precursor_mz and other.precursor_mz
                assert edge["precursor_delta"] == (
                    both and pytest.approx(other.precursor_mz - spectrum.precursor_mz, abs=1e-6)
                )
        library.remove([kept.id for kept in library])
        assert library.graph.neighbours(spectra[1]) == library.check() == []


def test_loops_and_paths_equal_networkx(stocked):
    library, graph = stocked
    cycles = list(networkx.simple_cycles(graph, 5))
    assert len(cycles) > 20
    for id in list(graph)[::10]:
        loops = library.graph.loops(id, max_length=5, top=1000)
        assert sorted(map(sorted, loops)) == sorted(sorted(cycle) for cycle in cycles if id in cycle)
        assert all(loop[0] == id and networkx.is_path(graph, [*loop, id]) for loop in loops)
        lengths = networkx.shortest_path_length(graph, id)
        for target in list(graph)[::7]:
            path = library.graph.path(id, target)
            assert len(path) - 1 == lengths.get(target, -1)
            assert not path or ((path[0], path[-1]) == (id, target) and networkx.is_path(graph, path))
        assert networkx.utils.edges_equal(
            library.graph.subgraph(id).edges, networkx.ego_graph(graph, id, 2).edges
        )


def test_a_new_query_joins_for_one_call(stocked):
    library, graph = stocked
    node = max(graph, key=graph.degree)
    query = library[node]
    assert library.graph.neighbours(query)[0] | {"precursor_mz": 0} == {
        **{"id": node, "name": None, "precursor_mz": 0, "distance": 0, "similarity": 1, "precursor_delta": 0},
        "mass_difference": None,
    }
    assert library.graph.path(query, node) == [f"{node} (query)", node]
    assert library.graph.loops(query)[0][0] == f"{node} (query)"
    steps = library.graph.walk(query, start=next(iter(graph[node])))
    assert (steps[-1]["id"], steps[-1]["similarity"]) == (node, 1)
    assert all(
        a["similarity"] < b["similarity"] and graph.has_edge(a["id"], b["id"]) for a, b in pairwise(steps)
    )
    with pytest.raises(InputError, match='no spectrum "absent"'):
        library.graph.neighbours("absent")


def test_a_look_up_reads_only_what_it_touches(stocked, monkeypatch):
    library, graph = stocked
    decoded, decode = [], records.decode
    monkeypatch.setattr(records, "decode", lambda record: decoded.append(record) or decode(record))
    assert len(library.graph.neighbours(max(graph, key=graph.degree))) == len(decoded) == 4


def test_a_one_way_edge_is_found(stored_edges, library):
    library.add(crowded_spectra(0, 40))
    with reader_of(library).store.writing() as txn:
        txn.delete(
            GRAPH, serial_key(next(serial for serial in range(40) if len(edges.edges_of(txn, serial))))
        )
    assert "graph is damaged" in library.check()[0]
    library.rebuild()
    assert library.check() == []


def test_neighbours_by_peaks_are_the_other_compounds_best_hybrid_hits(tmp_path):
    spectra = crowded_spectra(3, 80)
    with Library.create(tmp_path, graph=False, max_neighbours=3) as library:
        library.add(spectra)
        counts = []
        for start in spectra[:20]:
            best = {}
            for hit in library.search(start, mode="hybrid", top=80, min_score=0.4, min_matched_peaks=2):
                best.setdefault(hit["name"], hit)
            best.pop(start.name, None)
            found = library.graph.neighbours(start.id, by="peaks")
            expected = sorted(
                best.values(), key=lambda hit: (-hit["score"], abs(hit["precursor_delta"] or 0))
            )[:3]
            assert [edge["id"] for edge in found] == [hit["library_id"] for hit in expected]
            assert [edge["similarity"] for edge in found] == pytest.approx([hit["score"] for hit in expected])
            assert {*library.graph.subgraph(start.id, 1, by="peaks")[start.id]} == {e["id"] for e in found}
            counts.append(len(found))
        assert max(counts) == 3


def test_a_difference_with_two_readings_gets_both():
    assert [*map(name_difference, (21.9819, -21.9843, 14.0157, 14.03))] == [
        "Na for H or C2 for H2",
        "C2 for H2 or Na for H",
        "CH2",
        None,
    ]


@pytest.fixture
def stored_edges(monkeypatch):
    """As in a large library whose graph has been used."""
    monkeypatch.setattr("spectrail.graph.updates.was_ever_made", lambda *_: True)


def test_a_graph_is_made_on_first_use_and_stored_from_the_next_change(tmp_path, monkeypatch):
    monkeypatch.setattr(edges, "MAX_SPECTRA_LINKED_ANEW", 10)
    spectra = distinct_spectra(0, 60)
    with Library.create(tmp_path, tau=9) as library:
        library.add(spectra)
        assert not (tmp_path / "derived").exists() and (first := library.graph.neighbours("d0"))
    with Library.open(tmp_path) as library:
        with monkeypatch.context() as patch:
            patch.setattr(edges, "link_changes", None)  # so the edges must come from the file
            assert library.graph.neighbours("d0") == first
        library.remove("d59")
        assert not reader_of(library).snapshot().graph["is_deferred"] and library.check() == []
        assert library.graph.neighbours("d0")
