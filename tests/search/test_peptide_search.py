import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.support.peptide_data import remeasured, simulated
from spectrail import InputError, Library, SpectrailWarning, Spectrum, read, write
from spectrail.chemistry.peptides.decoys import decoy_of
from spectrail.chemistry.peptides.ions import ion_mz, possible_ions
from spectrail.chemistry.peptides.labels import peptide_of
from spectrail.chemistry.peptides.peptide import parse
from spectrail.confidence.target_decoy import psm_q_values, q_values, reranked


def ion(label, charge=2, **fields):
    peptide = parse(label)
    ions = possible_ions(len(peptide.sequence), 1)
    ions = ions[ions["variant"] == ""]
    fields = {"id": f"{label}/{charge}", "metadata": {"sequence": label}} | fields
    return Spectrum(
        ion_mz(peptide, ions),
        10.0 + np.arange(len(ions)),
        peptide.mass / charge + 1.007276,
        charge=charge,
        **fields,
    )


@pytest.fixture
def peptides(tmp_path):
    with Library.create(tmp_path / "peptides", preset="peptide") as library:
        library.add([ion("SAMPLEDVGK"), ion("SAMPLEDVGK", 3), ion("TESTWYHR")])
        yield library


def found(library, query, **options):
    return list(library.search(replace(query, metadata={}), **options)["library_id"])


def test_fragments_above_the_precursor_count(peptides):
    [hit] = peptides.search(query := ion("SAMPLEDVGK"))
    assert (hit["matched_peaks"], hit["score"], hit["peptide"], hit["charge"]) == (17, 1, "SAMPLEDVGK", 2)
    assert (hit["precursor_mz"], hit["name"]) == (query.precursor_mz, "SAMPLEDVGK")


def test_charges_must_agree_unless_unknown(peptides):
    query = ion("SAMPLEDVGK", 3)
    for mode in ("identity", "open"):
        assert found(peptides, query, mode=mode) == ["SAMPLEDVGK/3"]
    assert found(peptides, replace(query, charge=None)) == ["SAMPLEDVGK/3"]
    assert peptides.search(ion("SAMPLEDVGK", 4, id="q")).unmatched() == [
        ("q", "no library precursor of its charge is within 20ppm")
    ]


@pytest.mark.parametrize(
    ("shift", "options", "hits"),
    [
        (0.008, {}, 1),
        (0.015, {}, 0),
        (0.5017, {}, 1),
        (0.5017, {"isotope_error": 0}, 0),
        (0.2, {"precursor_tol": "2Da"}, 1),
    ],
)
def test_the_precursor_window(peptides, shift, options, hits):
    query = ion("SAMPLEDVGK")
    assert len(found(peptides, replace(query, precursor_mz=query.precursor_mz + shift), **options)) == hits


@pytest.mark.parametrize("retrieval", ["exact", "vector", "sentropy"])
def test_hybrid_search_shifts_by_the_mass_difference(peptides, retrieval):
    query = ion("SAMPLE[+80.5]DVGK", 3)
    [hit] = peptides.search(query, mode="hybrid", retrieval=retrieval)
    assert hit["matched_peaks"] == 17 and hit["mass_delta"] == pytest.approx(80.5)
    side = peptides.compare(query, hit["library_id"], mode="hybrid")["query"]
    kinds = dict(zip(side["ion"], side["match"], strict=True))
    assert (kinds["b5"], kinds["b6"], kinds["y4"], kinds["y5"]) == (
        "matched",
        "shifted",
        "matched",
        "shifted",
    )


def test_decoys_compete_but_never_show(peptides, tmp_path):
    target = peptides["TESTWYHR/2"]
    [hit] = peptides.search(decoy_of(target, peptide_of(target)))
    assert (hit["peptide"], hit["q_value"]) == ("TESTWYHR", 1) and hit["score"] < 0.9
    assert peptides.add(ion("AAAK", metadata={"comment": "Remark=DECOY_x"})).decoys == 1
    assert len(peptides) == write(peptides, tmp_path / "out.mgf") == 3 and peptides.check() == []


def test_a_reference_without_a_label_gives_no_q_value(peptides):
    assert peptides.add(ion("WWWWK", metadata={})).unlabelled == 1
    hits = peptides.search(ion("WWWWK", id="q"))
    assert np.isnan(hits["q_value"]).all() and "no decoy" in hits.unrated()[0][1]
    assert len(peptides.search([], fdr=0.01)) == 0


def test_a_rebuild_changes_the_preset(library):
    library.add(ion("SAMPLEDVGK"))
    with pytest.raises(InputError, match="preset peptide"):
        library.search([], rerank=True)
    query = ion("SAMPLEDVGK")
    assert "peptide" not in library.search(query).columns
    library.rebuild(preset="peptide")
    assert [(hit["peptide"], hit["matched_peaks"]) for hit in library.search(query)] == [("SAMPLEDVGK", 17)]


@given(st.lists(st.tuples(st.integers(0, 6), st.booleans()), max_size=30))
def test_q_values_equal_their_definition(matches):
    def rate(threshold):
        kinds = [is_decoy for score, is_decoy in matches if score >= threshold]
        return min((sum(kinds) + 1) / max(len(kinds) - sum(kinds), 1), 1)

    expected = [min(rate(other) for other, _ in matches if other <= score) for score, _ in matches]
    scores, kinds = np.array(matches).reshape(-1, 2).T
    assert q_values(scores, kinds > 0) == pytest.approx(expected)


def test_reranking_learns_what_is_there_and_nothing_by_heart():
    random = np.random.default_rng(0)
    is_decoy = np.arange(1200) % 2 == 1
    table = np.column_stack([is_decoy, np.arange(1200) // 4, random.random((1200, 3))])
    table[:, 2:] = table[np.arange(1200) // 4 * 4 + is_decoy, 2:]  # each match has a twin in its group
    noise = reranked(table, ~is_decoy)
    assert abs(noise[is_decoy].mean() - noise[~is_decoy].mean()) < 0.06
    table[:, 3] += ~is_decoy
    table[:400, 2] += ~is_decoy[:400]
    kept = [(psm_q_values(table, rerank)[0] <= 0.01).sum() for rerank in (False, True)]
    assert kept[0] < 220 and kept[1] > 580


def test_a_run_at_a_controlled_fdr(run):
    random = np.random.default_rng(0)
    present, absent = simulated(300, random, "p"), simulated(200, random, "a")
    write(present, "library.msp")
    write([replace(remeasured(s, random, s.id, 0.4, 20), metadata={}) for s in present + absent], "run.mgf")
    assert "--preset peptide" not in run("add", "library", "library.msp", "--preset", "peptide").err
    search = ("search", "library", "run.mgf", "--precursor-tol", "30Da")
    result = run(*search, "--fdr", "0.01", "--rerank", "--top", "1")
    rows = list(csv.DictReader(result.out.splitlines(), delimiter="\t"))
    right = sum(row["query_id"] == row["library_id"] for row in rows)
    assert right >= 290 and len(rows) - right <= 8 and "so the plain score is used" in result.err
    with Library.open("library") as library, pytest.warns(SpectrailWarning, match="too few matches"):
        hits = library.search(read("run.mgf"), precursor_tol=30, fdr=0.01, rerank=True, top=1)
    assert hits["q_value"].tolist() == [float(row["q_value"]) for row in rows]

    assert run(*search, "-o", "run.pin").code == 0
    matches = list(csv.DictReader(Path("run.pin").read_text().splitlines(), delimiter="\t"))
    assert [*matches[0]][:4] == ["SpecId", "Label", "ScanNr", "score"]
    assert [*matches[0].values()][-2:] == [f"X.{present[0].metadata['proforma']}.X", "p0"]
    labels = [match["Label"] for match in matches if match["SpecId"].startswith("a")]
    assert 0.35 < labels.count("-1") / len(labels) < 0.65

    assert run("cloud", "library.msp", "--id", "p0", "--plot", "cloud.svg").out.startswith(
        "mz\tintensity\tion"
    )
    assert run("plot", "library", "run.mgf", "--id", "p0", "-o", "mirror.svg").code == 0
    assert "y ions" in Path("cloud.svg").read_text() and "<!-- y" in Path("mirror.svg").read_text()
