import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import spectrail
from spectrail import InputError, Library, Spectrum
from spectrail.engine.similarity.weighting import SCORES
from spectrail.search.options import MODES
from tests.synthetic import crowded_spectra, distinct_spectra, isomer_families


@pytest.mark.parametrize("score", SCORES)
def test_an_isomer_lowers_confidence(library, score):
    spectrum = replace(distinct_spectra(0, 9)[3], name="true")
    library.add([spectrum, replace(spectrum, id="far", name="far", mz=spectrum.mz[:1], intensity=[1])])
    alone = library.search(spectrum, score=score)["confidence"]
    assert alone[0] > 0.5
    assert np.isnan(alone[1])
    library.add(replace(spectrum, id="twin", name="isomer"))
    crowded = library.search(spectrum, score=score, top=1, min_score=0.5)["confidence"][0]
    assert crowded == library.search(spectrum, score=score, per_compound=True)["confidence"][0] < alone[0]


@pytest.mark.parametrize("score", SCORES)
def test_a_measured_precursor_costs_little_confidence(library, score):
    references = distinct_spectra(0, 40)
    library.add(references)
    exact, measured = (
        library.search(
            [
                replace(s, precursor_mz=s.precursor_mz * factor, intensity=s.intensity**0.3)
                for s in references
            ],
            score=score,
            top=1,
        )["confidence"].mean()
        for factor in (1, 1 + 5e-6)
    )
    assert 1 - measured < 2 * (1 - exact)


@pytest.mark.parametrize(
    ("query", "reference", "options", "reason"),
    [
        ({"mz": [91, 119.1]}, {}, {}, "the query has unit resolution"),
        ({}, {"mz": [91, 119.1]}, {}, "the reference has unit resolution"),
        ({}, {"metadata": {"instrument_type": "in-silico QTOF"}}, {}, "predicted"),
        ({}, {}, {"fragment_tol": "0.5Da"}, "calibrated for high resolution"),
    ],
)
def test_no_number_where_none_can_be_trusted(library, query, reference, options, reason):
    spectrum = Spectrum([91.004, 119.104], [1, 2], 200, id="a")
    library.add(replace(spectrum, **reference))
    hits = library.search(replace(spectrum, **query), **options)
    assert [(hit["confidence"], hit["q_value"]) for hit in hits] == [(None, None)]
    assert reason in hits.unrated()[0][1]
    assert "no confidence" in library.search(replace(spectrum, **query), fdr=1, **options).unmatched()[0][1]


def test_fdr_needs_identity_mode(library):
    with pytest.raises(InputError, match="fdr needs identity mode"):
        library.search([], mode="open", fdr=0.05)


@pytest.mark.parametrize("mode", MODES)
def test_one_row_a_compound(library, mode):
    spectra = crowded_spectra(4, 120)
    library.add(spectra[:100])
    library.add(spectra[100:])
    for query in spectra[:15]:
        best = {}
        for hit in library.search(query, mode=mode, top=999):
            best.setdefault(hit["name"], hit["library_id"])
        assert (
            library.search(query, mode=mode, top=4, per_compound=True)["library_id"].tolist()
            == [*best.values()][:4]
        )


def test_an_fdr_that_keeps_nothing_names_the_lowest_q_value(run):
    spectrail.write(spectra := isomer_families(2, 4), "spectra.jsonl")
    with Library.create("library") as library:
        library.add(spectra)
        lowest = np.nanmin(library.search(spectra)["q_value"])
    said = f"the lowest q-value is {lowest:.2g}."
    assert said in run("search", "library", "spectra.jsonl", "--fdr", lowest / 2).err
    assert "lowest" not in run("search", "library", "spectra.jsonl", "--fdr", lowest).err


def test_no_extra_is_imported(tmp_path):
    code = f"""
import sys, spectrail, spectrail.cli.app, spectrail.server.run
with spectrail.Library.create({str(tmp_path)!r}) as library:
    library.add(spectrum := spectrail.Spectrum([91.054, 119.049], [1, 2], 200))
    print(0 < library.search(spectrum, score="mlp")["confidence"][0] < 1)
print(sys.modules.keys() & {{"torch", "sklearn", "matplotlib", "rdkit"}})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True", "set()"]


@pytest.mark.parametrize(
    "label",
    [
        {"name": "N/A"},
        {"name": "Unknown "},
        {"name": "-"},
        {"metadata": {"inchikey": "n/a"}},
        {"metadata": {"smiles": "N/A"}},
    ],
)
def test_a_placeholder_does_not_make_two_spectra_one_compound(library, label):
    library.add(replace(spectrum, **label) for spectrum in distinct_spectra(0, 2))
    assert library.info()["compounds"] == 2
