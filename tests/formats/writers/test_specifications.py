"""Exports keep the rules of their specifications."""

from dataclasses import replace
from pathlib import Path

import networkx
import numpy as np
import pytest
from fastapi.testclient import TestClient

import spectrail
from bench.accuracy.readers import vocabulary
from bench.support.peptide_data import simulated
from spectrail import write
from spectrail.server.access import Access
from spectrail.server.app import create_app
from tests.synthetic import spectrum


@pytest.mark.parametrize(
    ("profile", "metadata"),
    [
        ("base", {"adduct": "[M+H]+", "formula": "C9H8O3"}),
        ("base", {}),
        ("peptide", {"proforma": "PEPM[Oxidation]K"}),
    ],
)
@pytest.mark.parametrize("charge", [2, None])
def test_mzspeclib_passes_its_validator(tmp_path, profile, metadata, charge):
    vocabulary()
    from mzspeclib import SpectrumLibrary
    from mzspeclib.validate import validator

    write(
        spectrum(charge=charge, polarity="positive", retention_time=3, metadata=metadata),
        path := tmp_path / "mine.mzspeclib.txt",
    )
    library = SpectrumLibrary(filename=str(path))
    chain = validator.load_default_validator() | validator.get_validator_for(profile)
    chain.validate_library(library)
    assert [error.message for error in chain.error_log if error.requirement_level.name == "must"] == []
    assert library.backend.name == "mine"
    if "proforma" in metadata:
        assert str(library[0].get_analyte("1").peptide).startswith("PEPM[Oxidation]K")


def test_msp_has_brackets_and_crlf(tmp_path):
    write(original := spectrum(metadata={"adduct": "M-H"}, polarity="negative"), path := tmp_path / "a.msp")
    data = path.read_bytes()
    assert b"Precursor_type: [M-H]-\r\n" in data and data.count(b"\n") == data.count(b"\r\n")
    assert list(spectrail.read(path)) == [original]


def test_mztab_has_no_null_where_none_is_allowed(run):
    Path("runs").mkdir()
    write(spectrum("ei", None), "runs/a.mgf")
    write(
        [spectrum("far", 900, [(20, 1)], polarity="negative"), spectrum("b", polarity="negative")],
        "runs/b.mgf",
    )
    write(spectrum("known", None), "known.mgf")
    run("add", "library", "known.mgf")
    assert run("search", "library", "runs", "--mode", "open", "-o", "hits.mztab").code == 0
    lines = [line.split("\t") for line in Path("hits.mztab").read_text().splitlines()]
    [header], metadata = (
        [line for line in lines if line[0] == "SEH"],
        dict(line[1:] for line in lines if line[0] == "MTD"),
    )
    names = ("exp_mass_to_charge", "theoretical_mass_to_charge", "charge", "spectra_ref")
    assert [[line[header.index(name)] for name in names] for line in lines if line[0] == "SME"] == [
        ["119.05", "119.05", "1", "ms_run[1]:index=0"],
        ["200.0", "200.0", "1", "ms_run[2]:index=1"],
    ]
    assert [metadata[f"ms_run[{run}]-location"][-10:] for run in (1, 2)] == ["runs/a.mgf", "runs/b.mgf"]
    assert [value[5:15] for key, value in metadata.items() if "polarity" in key] == [
        "MS:1000130",
        "MS:1000129",
        "MS:1000129",
    ]
    assert sum(line[0] == "COM" for line in lines) == 4


def test_graphml_leaves_the_column_name_to_cytoscape(run):
    write(spectrum(name="acid"), "a.mgf")
    run("network", "a.mgf", "-o", "a.graphml")
    node = networkx.read_graphml("a.graphml").nodes["a"]
    assert node["compound_name"] == "acid" and "name" not in node


def test_pin_has_scan_numbers(run):
    peptides = simulated(4, np.random.default_rng(0), "p")
    ids = ("controllerType=0 controllerNumber=1 scan=17", "run.230.230.2", "412", "no number")
    write([replace(peptide, id=id) for peptide, id in zip(peptides, ids, strict=True)], "run.jsonl")
    run("add", "library", "run.jsonl", "--preset", "peptide")
    run("search", "library", "run.jsonl", "-o", "a.pin")
    assert [line.split("\t")[2] for line in Path("a.pin").read_text().splitlines()] == [
        "ScanNr",
        "17",
        "230",
        "412",
        "4",
    ]


def test_proxi_takes_scans_and_refuses_in_its_own_way(library):
    library.add([spectrum("scan=17", 201), spectrum("one.5.5.2", 202), spectrum("two.5.5.2", 203)])
    with TestClient(create_app(library, Access()), base_url="http://localhost") as client:
        for usi, precursor in (("any:scan:17:PEPTIDE/2", "201.0"), ("two:scan:5", "203.0")):
            [found] = client.get("/proxi/v0.1/spectra", params={"usi": f"mzspec:PXD1:{usi}"}).json()
            assert found["attributes"][0]["value"] == precursor
        for query in ("", "usi=x", "usi=mzspec:a:b:scan:17&resultType=x", "usi=mzspec:a:b:scan:5"):
            reply = client.get(f"/proxi/v0.1/spectra?{query}")
            assert (reply.status_code, reply.json()["code"], bool(reply.json()["message"])) == (
                400,
                400,
                True,
            )
