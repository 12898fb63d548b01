"""Several libraries, conditions on the references, retention, EI, and the reverse questions."""

from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient

from spectrail import InputError, Library, SpectrailWarning, Spectrum, write
from spectrail.search.filters.electron_ionization import is_ei_query, retention_index
from spectrail.server.access import Access
from spectrail.server.app import create_app
from spectrail.server.replies import spectrum_json
from tests.synthetic import crowded_spectra, distinct_spectra, spectrum

MODES = ("identity", "open", "loss", "hybrid")
REFERENCES = [
    replace(
        s, metadata={"collision_energy": f"{10 * (place % 3 + 1)} eV", "instrument": "AB"[place % 2] + "-TOF"}
    )
    for place, s in enumerate(crowded_spectra(0, 120))
]
QUERIES = crowded_spectra(1, 25, "q")


def made(path, spectra):
    library = Library.create(path, graph=False)
    library.add(spectra)
    return library


def ranking(hits):
    return [(hit["query_id"], hit["library_id"], hit["score"], hit.get("confidence")) for hit in hits]


def test_two_libraries_answer_as_their_union(tmp_path):
    with (
        made(tmp_path / "all", REFERENCES) as whole,
        made(tmp_path / "a", REFERENCES[:50]) as first,
        made(tmp_path / "b", REFERENCES[50:]) as second,
    ):
        for mode in MODES:
            hits = first.search(QUERIES, mode=mode, also=second)
            assert ranking(hits) == ranking(whole.search(QUERIES, mode=mode))
            assert hits["library"].tolist() == ["a" if id in first else "b" for id in hits["library_id"]]
        client = TestClient(create_app(first, Access(), None, [second]), "http://localhost")
        body = {"spectra": [*map(spectrum_json, QUERIES)], "mode": "hybrid"}
        assert ranking(client.post("/v1/search", json=body).json()["hits"]) == ranking(hits)
        assert client.get(f"/v1/spectra/{REFERENCES[60].id}").json()["name"] == REFERENCES[60].name


@pytest.mark.parametrize(
    ("where", "fits"),
    [
        ("collision_energy=20", lambda place: place % 3 == 1),
        ({"collision_energy": [10, 30], "instrument": "a*"}, lambda place: place % 3 != 1 and place % 2 == 0),
        ("instrument!=A-TOF", lambda place: place % 2 == 1),
    ],
)
def test_a_condition_gives_the_top_hits_of_a_library_of_just_those(where, fits, tmp_path):
    chosen = [s for place, s in enumerate(REFERENCES) if fits(place)]
    with made(tmp_path / "all", REFERENCES) as whole, made(tmp_path / "part", chosen) as part:
        for mode in MODES:
            expected = ranking(part.search(QUERIES, mode=mode, top=3))
            assert expected and ranking(whole.search(QUERIES, mode=mode, top=3, where=where)) == expected
        with pytest.raises(InputError, match="not a condition"):
            whole.search(QUERIES, where="adduct")


def test_only_the_times_of_ones_own_method_limit_a_search(library):
    own = {"own_method": "true"}
    library.add(
        [spectrum("near", retention_time=65, metadata=own), spectrum("far", retention_time=90, metadata=own)]
    )
    library.add(spectrum("public", retention_time=500))
    assert library.search(spectrum("q", retention_time=60), rt_tol="12s")["library_id"].tolist() == [
        "near",
        "public",
    ]


def test_ei_meets_ei_at_unit_resolution_and_within_its_index(library):
    def ei(id, index, shift=0.0):
        metadata = {"instrument_type": "GC-EI-TOF", "retention_index": index}
        return Spectrum(np.array([68, 93, 136]) + shift, [100, 60, 20], id=id, metadata=metadata)

    library.add(
        [
            ei("limonene", 1030),
            ei("late", 1400),
            Spectrum([68.1, 93.1, 136.1], [100, 60, 20], 397.06, id="esi"),
        ]
    )
    assert ranking(library.search(ei("q", 1025, 0.1))) == [("q", "limonene", 1.0, None)]
    assert library.search(ei("q", 1025, 0.1), mode="open", ionization="any")["library_id"].tolist() == ["esi"]


def test_fragments_and_losses_are_found_as_a_plain_loop_finds_them(library):
    library.add(spectra := distinct_spectra(3, 200))
    for wanted in spectra[:5]:
        fragment, loss = wanted.mz[0], wanted.precursor_mz - wanted.mz[-1]
        found = library.find(fragment=fragment, fragment_tol=0.5, min_intensity=0.3, top=999)
        strong = ((s.id, s.mz[s.intensity >= 0.3 * s.intensity.max()]) for s in spectra)
        assert {entry["id"] for entry in found} == {
            id for id, mz in strong if (abs(mz - fragment) <= 0.5).any()
        }
        assert [entry["id"] for entry in library.find(fragment=fragment, loss=loss)] == [wanted.id]


def test_a_library_of_runs_says_which_file_holds_a_spectrum(run):
    for name in ("a.mgf", "b.mgf", "query.mgf"):
        write([spectrum("scan=1")], name)
    run("add", "runs", "a.mgf", "b.mgf")
    header, *rows = (line.split("\t") for line in run("search", "runs", "query.mgf").out.splitlines())
    assert sorted(row[header.index("source_file")] for row in rows) == ["a.mgf", "b.mgf"]
    assert "give --also runs" in run("search", "runs", "runs", "query.mgf").err


def test_conditions_compare_numbers_and_an_idle_time_limit_is_named(library):
    library.add(REFERENCES)

    def found(*where):
        return ranking(library.search(QUERIES, mode="open", where=where))

    assert found("collision_energy>=20", "collision_energy<30eV") == found("collision_energy=20eV") != []
    with pytest.raises(InputError, match="not a condition"):
        found("instrument>TOF")
    with pytest.warns(SpectrailWarning, match="rt_tol has no effect"):
        library.search(QUERIES, rt_tol="12s")


def test_a_condition_knows_the_spellings_of_energies_and_polarities(library):
    energies = ["35", "NCE=35%", "HCD 35", "CE35", "-35 V", "20-35", "350"]
    library.add(
        replace(QUERIES[0], id=text, polarity="positive", metadata={"collision_energy": text})
        for text in energies
    )
    for where in ("collision_energy=35", "collision_energy<100", ["collision_energy=CE35", "ion_mode=P"]):
        hits = library.search(QUERIES[0], any_polarity=True, where=where)
        assert {*hits["library_id"]} == {*energies[:5]}


def test_gc_without_another_source_is_ei_and_an_index_may_group_its_thousands():
    methods = {
        "GC-MS": True,
        "GC-EI-TOF": True,
        "GC-APCI-QTOF": False,
        "GC-PCI-MS": False,
        "LC-ESI-QQ": False,
    }
    assert {m: is_ei_query(Spectrum([68], [1], metadata={"instrument_type": m})) for m in methods} == methods
    assert [retention_index({"ri": text}) for text in ("1,032.5", "1032,5", "980,1032")] == [
        1032.5,
        1032,
        980,
    ]
