import csv
from dataclasses import replace
from pathlib import Path

import networkx
import numpy as np
import pytest

import spectrail
from spectrail.learning import clustering
from tests import reference
from tests.synthetic import crowded_spectra, distinct_spectra, spectrum


def as_gnps_describes_it(spectra, top, most):
    hits = [
        hit for hit in reference.search(spectra, spectra, "hybrid", top=999, min_score=0.5) if hit[3] >= 2
    ]
    best = {s.id: [hit for hit in hits if hit[0] == s.id != hit[1]][:top] for s in spectra}
    graph = networkx.Graph()
    for first, second, score, _ in (hit for found in best.values() for hit in found):
        if first < second and first in [hit[1] for hit in best[second]]:
            graph.add_edge(first, second, order=(-score, first, second))
    while large := [members for members in networkx.connected_components(graph) if len(members) > most]:
        graph.remove_edge(*max(graph.subgraph(large[0]).edges(data="order"), key=lambda edge: edge[2])[:2])
    return graph


@pytest.mark.parametrize("most", [5, 100])
def test_a_network_equals_its_twin(most):
    spectra = crowded_spectra(3, 70)
    graph = spectrail.network(spectra, min_score=0.5, min_matched_peaks=2, top=4, max_component=most)
    assert len(graph) == 70
    assert len(graph.edges) > 15
    assert networkx.utils.edges_equal(graph.edges, as_gnps_describes_it(spectra, 4, most).edges)


def homologue(id, shift, **fields):
    return spectrum(id, 300 + shift, [(mz + shift * (mz > 130), mz) for mz in range(70, 220, 20)], **fields)


def test_the_network_command(run):
    spectrail.write(
        [homologue("a", 0), homologue("b\0<", 14.0157), homologue("c", 162.0528), spectrum("d")], "run.jsonl"
    )
    spectrail.write([homologue("known", 0, name="<$a_$>")], "known.jsonl")
    run("add", "library", "known.jsonl")
    result = run("network", "run.jsonl", "-o", "out.graphml", "--annotate", "library", "--plot", "out.png")
    assert result.err.startswith("3 edges join 3 of 4 spectra in 1 component")
    graph = networkx.read_graphml("out.graphml")
    assert [graph.edges["a", other]["mass_difference"] for other in ("b\\x00<", "c")] == ["CH2", "hexose"]
    assert (graph.edges["a", "c"]["matched_peaks"], graph.nodes["a"]["hit_name"]) == (8, "<$a_$>")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def table(text):
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))


def test_the_s_entropy_commands(run):
    spectrail.write(distinct_spectra(0, 60), "many.mgf")
    spectrail.write(distinct_spectra(0, 60)[:1], "one.mgf")
    run("add", "library", "many.mgf", "--tau", 9, "--set", "pointcloud")
    rows = table(run("features", "many.mgf").out)
    passing = [row["id"] for row in rows if row["passes_quality"] == "True"]
    assert 0 < len(passing) < len(rows) == 60
    assert [row["id"] for row in table(run("features", "many.mgf", "--quality-filter").out)] == passing
    assert table(run("nearest", "library", "one.mgf").out)[0]["library_id"] == "d0"
    assert table(run("explore", "neighbours", "library", "one.mgf").out)[0]["id"] == "d0"
    assert table(run("explore", "loops", "library", "d0").out)[0]["loop"].startswith("d0 > ")
    assert table(run("explore", "path", "library", "d0", "d9").out)[-1]["id"] == "d9"
    assert table(run("explore", "walk", "library", "many.mgf", "--id", "d5").out)[-1]["id"] == "d5"
    assert "pick one" in run("explore", "walk", "library", "many.mgf").err
    run("explore", "subgraph", "library", "d0", "-o", "near.graphml", "--top", 7, "--plot", "near.svg")
    assert len(networkx.read_graphml("near.graphml")) == 7
    result = run("cluster", "many.mgf", "--clusters", 3, "--plot", "clusters.png")
    assert {row["cluster"] for row in table(result.out)} == {"0", "1", "2"}
    assert "silhouette" in result.err


@pytest.mark.parametrize("method", clustering.METHODS)
def test_clear_clusters_are_found(method):
    truth = np.repeat([0, 1], 40)
    result = clustering.cluster(
        truth[:, None] + np.random.default_rng(0).normal(0, 0.02, (80, 14)), method, 2
    )
    assert len({*zip(truth, result.labels, strict=True)}) == len({*result.labels}) == 2
    assert result.measures["silhouette"] > 0.9


def test_ward_knows_its_limit():
    with pytest.raises(spectrail.InputError, match="up to 20,000 spectra"):
        clustering.cluster(np.zeros((20_001, 14)), "ward")


def test_the_repeats_of_one_ion_are_set_aside():
    random, ion = np.random.default_rng(0), homologue("first", 0)
    repeats = [
        replace(ion, id=f"r{n}", intensity=ion.intensity * random.lognormal(0, 0.1, 8)) for n in range(700)
    ]
    isomer = spectrum("isomer", 300, [(mz + 3, 1) for mz in ion.mz])
    graph = spectrail.network([ion, *repeats, isomer, replace(isomer, id="twin")])
    assert dict(graph.nodes(data="repeat_of")) == dict.fromkeys(graph) | {
        f"r{n}": "first" for n in range(99, 700)
    }
    assert len(graph) == 703 and graph.has_edge("isomer", "twin") and not graph.degree["r699"]
