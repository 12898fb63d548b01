"""Python, the command line, the server and shards give one answer, with one set of reasons."""

import json
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fastapi.testclient import TestClient

import spectrail
from bench.support.peptide_data import simulated
from spectrail import InputError, Library, SearchOptions, Settings, Shards, SpectrailWarning
from spectrail.confidence.fdr import Rejected
from spectrail.confidence.ratings import NoConfidence
from spectrail.engine.tally import Tally
from spectrail.search import stream
from spectrail.server.access import Access
from spectrail.server.app import create_app
from spectrail.server.replies import spectrum_json
from tests.synthetic import crowded_spectra, distinct_spectra, isomer_families, spectrum


def everywhere(run, library, queries, **options):
    """Search in all four ways, check that they agree in every column and reason, and return the hits."""
    hits = library.search(queries, **options)
    spectrail.write(queries, "queries.jsonl")
    flags = [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value)]
    result = run("search", library.path, "queries.jsonl", "-o", "hits.jsonl", *flags)
    assert [*map(json.loads, Path("hits.jsonl").read_text().splitlines())] == list(hits)
    unrated, unmatched = Tally(), Tally()
    unrated.add(hits.unrated())
    unmatched.add(hits.unmatched())
    expected = [*unrated.lines("confidence"), *unmatched.lines("hit"), *hits.notes()]
    assert sorted(result.err.splitlines()[:-1]) == sorted(expected)
    with (
        tempfile.TemporaryDirectory() as folder,
        Shards.create(Path(folder) / "shards", library, 2) as shards,
    ):
        parts = shards.search(queries, **options)
        assert (list(parts), parts.unmatched(), parts.unrated()) == (
            list(hits),
            hits.unmatched(),
            hits.unrated(),
        )
    with TestClient(create_app(library, Access()), base_url="http://localhost") as client:
        reply = client.post("/v1/search", json={"spectra": [*map(spectrum_json, queries)], **options}).json()
    assert (reply["hits"], reply["notes"]) == (list(hits), hits.notes())
    for lack in ("unmatched", "unrated"):
        assert [(entry["query_id"], entry["reason"]) for entry in reply[lack]] == getattr(hits, lack)()
    return hits


def test_a_streamed_run_equals_one_batch(run, library, monkeypatch):
    monkeypatch.setattr(stream, "_BATCH", 7)
    spectra = isomer_families(2, 12) + [
        replace(s, precursor_mz=s.precursor_mz + 100) for s in distinct_spectra(0, 30)
    ]
    library.add(spectra[10:])
    queries = spectra[::3]
    fdr = float(np.nanmedian(library.search(queries, top=1)["q_value"]))
    assert 0 < len(everywhere(run, library, queries, fdr=fdr).unmatched()) < len(queries)


PEAKS = ((60.051, 100), (80.052, 60), (100.053, 30))


def test_a_hit_keeps_its_rank_under_fdr(run, library):
    names = ("one", "other", "one")
    library.add(spectrum(f"r{n}", 200, PEAKS[: 3 - n], name=name) for n, name in enumerate(names))
    assert everywhere(run, library, [spectrum("q", 200, PEAKS)], fdr=1)["rank"].tolist() == [1, 3]


@pytest.mark.parametrize("fdr", [{}, {"fdr": 1}])
def test_a_first_row_that_is_not_the_top_compound_has_a_reason(run, library, fdr):
    query = spectrum("q", 200, ((60.051, 100), (80.052, 2), (100.053, 2)))
    library.add(
        [spectrum("best", 200, PEAKS[:1], name="best"), spectrum("next", 200, PEAKS[1:], name="next")]
    )
    hits = everywhere(run, library, [query], min_matched_peaks=2, **fdr)
    assert hits.unrated() == [("q", NoConfidence.TOP_COMPOUND_FILTERED.value)]
    if fdr:
        assert hits.unmatched() == [("q", Rejected.UNRATED.value)]
    else:
        assert [(hit["name"], hit["confidence"]) for hit in hits] == [("next", None)]


def test_fdr_does_not_hide_a_run_that_is_out_of_calibration(run, library):
    library.add(spectrum("a", 200, PEAKS))
    hits = everywhere(run, library, [spectrum(f"q{n}", 199.992, PEAKS) for n in range(40)], fdr=0)
    assert not len(hits) and "off by a median of -40 ppm" in hits.notes()[-1]


def test_a_preset_brings_its_defaults(tmp_path):
    settings = Settings(preset="peptide")
    assert (settings.precursor_margin, settings.feature_set) == (None, "pointcloud")
    assert Settings(preset="peptide", precursor_margin=1.6).precursor_margin == 1.6
    with (
        Library.create(tmp_path / "a", settings, k=3) as a,
        Library.create(tmp_path / "b", preset="peptide", k=3) as b,
    ):
        assert a.info()["settings"] == b.info()["settings"]
        assert a.search([], SearchOptions(top=3)).options == a.search([], top=3).options
        assert a.search([], SearchOptions(top=3)).options.precursor_tol == "20ppm"
        assert a.search([], SearchOptions(precursor_tol="0.01Da")).options.precursor_tol == "0.01Da"
        a.rebuild(Settings(), tau=2.0)
        assert Settings(**a.info()["settings"]) == Settings(tau=2.0)


def test_options_may_be_an_object(library):
    library.add(spectra := isomer_families(0, 2))
    options = SearchOptions(mode="open", top=2)
    assert list(library.search(spectra, options)) == list(library.search(spectra, mode="open", top=2))
    assert library.search(spectra, options=options, top=1).options == replace(options, top=1)
    with pytest.raises(InputError, match="expected SearchOptions, not dict"):
        library.search(spectra, {"top": 1})


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"mode": "open", "precursor_tol": "5ppm"}, "precursor_tol has no effect in open mode"),
        ({"retrieval": "vector"}, "retrieval has no effect in identity mode"),
        ({"mode": "loss", "shortlist": 5}, "shortlist has no effect with exact retrieval"),
    ],
)
def test_an_option_without_effect_is_named(run, library, options, said):
    library.add(spectrum())
    with pytest.warns(SpectrailWarning, match=said):
        library.search(spectrum(), **options)
    flags = [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value)]
    assert said in run("search", library.path, library.path, *flags).err


def test_a_pin_file_names_the_options_that_it_ignores(run):
    with Library.create("peptides", preset="peptide") as library:
        library.add(simulated(5, np.random.default_rng(0), "p"))
    said = run("search", "peptides", "peptides", "-o", "a.pin", "--top", 3, "--rerank").err
    assert re.findall(r"(\w+) has no effect on a PIN file", said) == ["top", "rerank"]


@pytest.mark.parametrize("score", ["entropy", "unweighted", "cosine"])
@pytest.mark.parametrize("mode", ["identity", "open", "loss", "hybrid"])
def test_one_query_at_a_time_ranks_as_a_batch_does(library, mode, score):
    library.add(crowded_spectra(5, 300))
    library.add(crowded_spectra(6, 20, "later"))
    queries, columns = crowded_spectra(7, 40, "q"), ("query_id", "library_id", "score", "matched_peaks")
    for options in ({"top": 4}, {"per_compound": True, "min_score": 0.2}, {"fragment_tol": 0.5}):
        alone = [hit for query in queries for hit in library.search(query, mode=mode, score=score, **options)]
        together = library.search(queries, mode=mode, score=score, **options)
        assert len(alone) > 20 and [[hit[c] for c in columns] for hit in alone] == [
            [hit[c] for c in columns] for hit in together
        ]
