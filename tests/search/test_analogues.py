"""Analogue search, and the graph and the network that are built on it."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

import spectrail
from spectrail import InputError, Library, Spectrum
from spectrail.chemistry.mass_differences import name_shift, named_millidaltons, shifts_cancel
from spectrail.chemistry.tanimoto import features_of, pack_fingerprints, tanimoto
from spectrail.engine.models.forest import sum_of_leaves
from spectrail.index.matches import peaks
from spectrail.learning.analogues import export_forest
from spectrail.library import index_of, reader_of
from spectrail.search.analogues import evidence
from spectrail.search.analogues.rarity import shares_of_compounds
from spectrail.search.options import SearchOptions
from tests.search.test_searcher import everywhere
from tests.synthetic import crowded_spectra, distinct_spectra

CH2, OXYGEN = 14.01565, 15.99491
KEPT, MOVED = (
    np.array([109.0448, 123.0604, 135.0605, 151.0390, 163.0918]),
    np.array([178.1027, 192.1183, 234.1289, 266.1176]),
)


def relative(id, shift, smiles=None, **fields):
    heights = [30, 40, 20, 35, 15, 25, 100, 30, 20]
    metadata = {"smiles": smiles} if smiles else {}
    return Spectrum(
        [*KEPT, *(MOVED + shift)],
        heights,
        330.15 + shift,
        id=id,
        name=id,
        polarity="positive",
        metadata=metadata,
        **fields,
    )


CORE = "Fc1ccc(cc1)C1CCN({})CC1COc1ccc2OCOc2c1"
FAMILY = [
    relative("methyl", CH2, CORE.format("C")),
    relative("hydroxy", OXYGEN, CORE.format("O")),
    relative("methoxy", CH2 + OXYGEN, CORE.format("OC")),
]
STRANGER = Spectrum(
    [70.0651, 109.0448], [100, 2], 116.0706, id="stranger", name="stranger", polarity="positive"
)


@pytest.mark.parametrize("with_structures", [True, False])
def test_relatives_come_first_in_every_way_of_searching(run, library, with_structures):
    family = FAMILY if with_structures else [replace(s, metadata={}) for s in FAMILY]
    library.add([*family, replace(family[0], id="again"), STRANGER, *distinct_spectra(0, 20)])
    hits = everywhere(run, library, [relative("query", 0)], mode="analogue")
    shifts = dict(zip(hits["name"][:3], hits["mass_shift"][:3], strict=True))
    assert shifts == {"methyl": "-CH2", "hydroxy": "-O", "methoxy": "-CH2O"}
    assert (np.diff(hits["structure_similarity"]) <= 0).all()
    assert hits["structure_similarity"][2] > 0.45 > 0.25 > hits["structure_similarity"][3]


def test_each_unfit_query_gets_its_reason(run, library):
    library.add(FAMILY)
    good = relative("good", 0)
    queries = [
        replace(good, id="a", precursor_mz=None),
        replace(good, id="b", mz=KEPT[:2], intensity=[1, 1]),
        replace(good, id="c", mz=good.mz.round()),
        good,
    ]
    hits = everywhere(run, library, queries, mode="analogue")
    assert {*hits["query_id"]} == {"good"}
    for (_, reason), words in zip(
        hits.unmatched(), ("no precursor", "3 peaks", "unit resolution"), strict=True
    ):
        assert words in reason


def test_it_says_when_no_relative_is_likely(run, library):
    library.add(STRANGER)
    assert (
        "no likely relative for 1" in everywhere(run, library, [relative("q", 0)], mode="analogue").notes()[0]
    )


@pytest.mark.parametrize("mode", ["open", "loss", "hybrid"])
def test_max_shift_keeps_the_top_exact(library, mode):
    library.add(spectra := crowded_spectra(1, 120))
    for query in spectra[:20]:
        near = [
            hit["library_id"]
            for hit in library.search(query, mode=mode, top=999)
            if abs(hit["precursor_delta"] if hit["precursor_delta"] is not None else 99) <= 20
        ]
        assert library.search(query, mode=mode, top=3, max_shift=20)["library_id"].tolist() == near[:3]


def test_max_shift_is_named_as_the_reason(library):
    library.add(FAMILY)
    assert library.search(relative("q", 0), mode="analogue", max_shift=15)["name"].tolist() == ["methyl"]
    assert "within 5 Da" in library.search(relative("q", 0), mode="analogue", max_shift=5).unmatched()[0][1]


def test_pair_evidence_and_rarity_equal_their_slow_twins(library):
    library.add(spectra := [s for s in crowded_spectra(2, 80) if s.precursor_mz and s.precursor_mz < 999])
    segments = reader_of(library).snapshot().segments
    shares, stored = shares_of_compounds(segments), segments[0].peaks(np.arange(len(spectra)))
    names, is_negative = np.array(segments[0].texts("name", np.arange(len(spectra)))), stored.polarity == 2
    owners = np.repeat(np.arange(len(spectra)), np.diff(stored.offsets))
    holders = owners[(abs(100 * stored.mz - 9105.5) <= 1) & is_negative[owners]]
    assert shares[1, 0, 9105] == pytest.approx(len({*names[holders]}) / len({*names[is_negative]}))

    options = SearchOptions(mode="analogue", top=400, threads=1)
    matches, segments, (queries,), _ = index_of(library).find_matches(spectra, options, False)
    references = peaks(matches, segments, "entropy")
    firsts, found = evidence.pair_evidence(
        queries, matches, references, np.ones_like(shares), named_millidaltons()
    )
    assert len(firsts) == len({*map(tuple, matches[:, [0, 5]])}) > 20
    for first, row in zip(firsts, found, strict=True):
        ours, theirs = queries.take(matches[[first], 0]), references.take([first])
        same = abs(ours.mz[:, None] - theirs.mz) <= 0.008
        lost = abs(ours.mz[:, None] - ours.precursor_mz - theirs.mz + theirs.precursor_mz) <= 0.008
        lost &= ~same.any(axis=1)[:, None] & ~same.any(axis=0)
        worth = np.sqrt(np.outer(ours.intensity, theirs.intensity))
        expected = [
            worth[same].sum(),
            math.log1p(same.sum()) / 2,
            worth[lost].sum(),
            math.log1p(lost.sum()) / 2,
        ]
        np.testing.assert_allclose(row["by_kind"][[0, 1, 8, 9]], expected, atol=1e-5)
        assert row["covered"] >= ours.intensity[(same | lost).any(axis=1)].sum() - 1e-5


def test_consensus_is_the_weighted_mean_likeness_of_the_others():
    smiles, predicted = (
        [s.metadata["smiles"] for s in FAMILY] + ["CCO", None],
        np.array([0.8, 0.6, 0.5, 0.3, 0.2]),
    )
    fingerprints = pack_fingerprints(map(features_of, smiles))
    found = evidence.consensus_evidence(np.zeros(5, np.int32), predicted, np.arange(5), fingerprints)
    for hit in range(4):
        others = [other for other in range(4) if other != hit]
        expected = np.average(
            [tanimoto(smiles[hit], smiles[other]) for other in others], weights=predicted[others] ** 2
        )
        assert found[hit, 0] == pytest.approx(expected, abs=1e-5)
    assert not found[4, :6].any()


def test_exported_trees_equal_scikit_learn():
    inputs = np.random.default_rng(0).normal(size=(500, 4)).astype(np.float32)
    trees = HistGradientBoostingRegressor(max_iter=10).fit(inputs, 3 + inputs[:, 0] * inputs[:, 1])
    np.testing.assert_allclose(sum_of_leaves(export_forest(trees), inputs), trees.predict(inputs))


def test_the_graph_has_a_node_for_each_compound_and_names_its_loops(library):
    library.add(
        [
            relative("parent", 0, CORE.format("[H]")),
            *FAMILY,
            *(replace(s, id=f"{s.id} 2") for s in FAMILY),
            STRANGER,
        ]
    )
    assert sorted(row["name"] for row in library.graph.neighbours("parent", by="analogue")) == [
        "hydroxy",
        "methoxy",
        "methyl",
    ]
    graph = library.graph.subgraph("parent", 3, by="analogue")
    assert (len(graph), graph.edges["parent", "methyl"]["in_closed_loop"]) == (4, 1)
    loops = library.graph.labelled_loops("parent", by="analogue")
    assert ["+CH2", "+O", "-CH2", "-O"] in [loop["steps"] for loop in loops if loop["closes"]]
    assert [loop["closes"] for loop in loops] == sorted((loop["closes"] for loop in loops), reverse=True)
    assert not loops[-1]["closes"]
    assert library.graph.neighbours("stranger", by="analogue") == []


def test_shifts_have_names():
    assert [*map(name_shift, (CH2, -162.0528, 0.001, 7.3, math.nan))] == [
        "+CH2",
        "-hexose",
        "same mass",
        None,
        None,
    ]
    assert shifts_cancel([CH2, CH2, -2 * CH2])
    assert not shifts_cancel([CH2, 7.3, -7.3 - CH2])


def test_a_network_merges_scans_and_passes_names_on(library):
    library.add(FAMILY[0])
    scans = [relative(f"scan {n}", 0, retention_time=seconds) for n, seconds in enumerate((60, 63, 66, 300))]
    graph = spectrail.network(
        [*scans, relative("known", CH2, retention_time=90), STRANGER], by="analogue", annotate=library
    )
    assert sorted(node["scans"] for node in graph.nodes.values()) == [1, 1, 1, 3]
    assert graph.nodes["scan 3"]["inferred_name"] == "relative of methyl (-CH2)"
    assert "hit_name" not in graph.nodes["scan 3"]
    assert graph.degree["stranger"] == 0


def test_shifted_peaks_point_to_the_changed_part(library):
    smiles = "CCCCN(CCCC)CCOC(=O)c1ccc(N)cc1"
    mz = np.array([120.0444, 156.1747, 164.0706])
    reference = Spectrum(mz, [1, 1, 1], 293.2224, polarity="positive", metadata={"smiles": smiles})
    chloro = Spectrum(mz + np.array([33.961, 0, 33.961]), [1, 1, 1], 327.1834, polarity="positive")
    changed = {*library.compare(chloro, reference, mode="analogue")["changed_atoms"]}
    assert changed and changed <= {*range(11, 21)}
    assert library.compare(reference, reference, mode="analogue")["changed_atoms"] == []


def test_peptides_have_no_analogues(tmp_path):
    with (
        Library.create(tmp_path / "peptides", preset="peptide") as library,
        pytest.raises(InputError, match="small molecules"),
    ):
        library.search([], mode="analogue")


@pytest.mark.parametrize("retrieval", ["vector", "sentropy"])
def test_a_shortlist_of_everything_gives_the_same_analogues(library, retrieval):
    library.add([*FAMILY, STRANGER])
    exact, listed = (
        library.search(relative("query", 0), mode="analogue", retrieval=way) for way in ("exact", retrieval)
    )
    assert len(exact) == 4 and list(listed) == list(exact)


def test_rarity_is_that_of_the_measured_spectra_of_all_libraries(library, tmp_path):
    measured = [*FAMILY, *crowded_spectra(0, 60)]
    library.add(measured)
    with Library.create(tmp_path / "a") as first, Library.create(tmp_path / "b") as second:
        predicted = (replace(s, metadata={"origin": "predicted"}) for s in crowded_spectra(1, 200, "p"))
        first.add(measured[:30]), second.add([*measured[30:], *predicted])
        assert np.array_equal(index_of(first, second).rarity(), index_of(library).rarity())
        assert not np.array_equal(index_of(first).rarity(), index_of(library).rarity())


def test_the_graph_says_why_a_spectrum_is_unfit_and_an_option_idle(run, library):
    library.add([*FAMILY, replace(FAMILY[0], id="bare", name="bare", precursor_mz=None, metadata={})])
    assert "has no precursor" in run("explore", "neighbours", library.path, "bare", "--by", "analogue").err
    with pytest.warns(spectrail.SpectrailWarning, match="min_score has no effect"):
        spectrail.network(FAMILY, by="analogue", min_score=0.99)


def test_mztab_has_the_likeness_and_the_shift(run, library):
    library.add(FAMILY[:1])
    spectrail.write([relative("query", 0)], "q.mgf")
    assert run("search", library.path, "q.mgf", "--mode", "analogue", "-o", "a.mztab").code == 0
    lines = [
        line.split("\t") for line in Path("a.mztab").read_text().splitlines() if line[:3] in ("SEH", "SME")
    ]
    hit = dict(zip(*lines, strict=True))
    assert hit["opt_global_mass_shift"] == "'-CH2" and float(hit["opt_global_structure_similarity"]) > 0.4


def test_a_salt_is_the_compound_of_its_base(library):
    library.add([FAMILY[0], relative("salt", CH2, CORE.format("C") + ".Cl")])
    assert library.info()["compounds"] == 1
    assert {*library.search(FAMILY[0])["formula"]} == {"C20H22FNO3"}
