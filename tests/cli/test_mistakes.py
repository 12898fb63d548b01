"""What a new user gets wrong, and what they need from a table of hits."""

import csv
from pathlib import Path

import pytest

import spectrail
from spectrail import InputError, Library, SpectrailWarning
from tests.synthetic import spectrum


@pytest.fixture(autouse=True)
def files(run):
    spectrail.write(spectrum(name="PC 16:0_18:1"), "a.mgf")
    run("add", "massbank", "a.mgf")


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("search a.mgf massbank", "takes the library's folder first"),
        ("annotate a.mgf --library a.mgf", "`spectrail add LIBRARY FILE` makes a library of it"),
        ("annotate missing.mgf --library massbank -o nope/a.xlsx", "there is no folder nope"),
        ("search massbank a.mgf --fdr 5", "5% is 0.05"),
        ("search masbank a.mgf", "did you mean massbank?"),
        ("search massbank a.mgf -o hits.xlsx", ".pin, .html"),
    ],
)
def test_advice(run, words, advice):
    assert advice in run(*words.split()).err


@pytest.mark.filterwarnings("default")
def test_a_wide_tolerance_without_a_unit_is_queried(run):
    assert run("search", "massbank", "a.mgf", "--precursor-tol", 11).err.startswith(
        "precursor tolerance 11 has no unit and is read as 11Da; did you mean 11ppm?\n"
    )
    assert "unit" not in run("search", "massbank", "a.mgf", "--precursor-tol", "11Da").err
    with Library.open("massbank") as library, pytest.warns(SpectrailWarning, match="21ppm"):
        library.search(spectrum(), fragment_tol=21)


def test_a_feature_table_is_sent_to_annotate(run):
    Path("quant.csv").write_text("row ID,row m/z,row retention time,a Peak area\n1,195.1,2,5\n")
    assert "`spectrail annotate` takes it" in run("search", "massbank", "quant.csv").err


def test_advice_in_python():
    with pytest.raises(TypeError, match=r"Library\.open"):
        Library("massbank")
    with Library.open("massbank") as library, pytest.raises(TypeError, match=r"top_k is not one of .* top, "):
        library.search(spectrum(), top_k=3)
    with pytest.raises(InputError, match="use map"):
        spectrail.to_matchms([spectrum()])


@pytest.mark.parametrize("name", ["PC(16:0/18:1)", "pc 16:0/18:1"])
def test_a_lipid_is_found_in_either_spelling(run, name):
    assert "found 1 spectrum" in run("find", "massbank", "--name", name).err


def test_hits_say_where_their_query_is_from(run):
    Path("runs").mkdir()
    for name, time in (("one", 30), ("two", 45.5)):
        spectrail.write(spectrum("scan=1", 200.001, retention_time=time), f"runs/{name}.mgf")
    for inputs in (["runs"], ["runs/one.mgf", "runs/two.mgf"]):
        rows = csv.DictReader(run("search", "massbank", *inputs).out.splitlines(), delimiter="\t")
        assert [
            (r["query_precursor_mz"], r["query_retention_time"], Path(r["query_file"]).name) for r in rows
        ] == [
            ("200.001", "30.0", "one.mgf"),
            ("200.001", "45.5", "two.mgf"),
        ]
