"""JCAMP-DX, .dta, .pkl, CFM-ID and BiblioSpec are read, and other known files get advice."""

import gzip
import json
import sqlite3
import zlib
from pathlib import Path

import numpy as np
import pytest

from spectrail import InputError, read
from spectrail.index.traits import is_predicted
from tests.formats.samples import INTENSITY, MZ, PAIRS, PEAKS, PRECURSOR

JCAMP = "##TITLE=acid\n##JCAMP-DX=5.01\n##DATA TYPE=MASS SPECTRUM\n{}\n##END=\n"


def peaks(result):
    return [(s.mz.tolist(), s.intensity.tolist()) for s in result.spectra]


@pytest.mark.parametrize(
    "table",
    [
        "##NPOINTS=2\n##PEAK TABLE=(XY..XY)\n91.0542,40 119.0491,100 $$ two peaks",
        "##XFACTOR=0.0001\n##YFACTOR=10\n##XYDATA=(XY..XY)\n910542, 4; 1190491, 10",
        f"##NTUPLES=MASS SPECTRUM\n##PAGE=T=1\n##DATA TABLE=(XI..XI), PEAKS\n{PEAKS}##END NTUPLES=",
    ],
)
def test_jcamp(parse, table):
    assert peaks(parse(JCAMP.format(table) * 2, strict=True)) == [(MZ, INTENSITY)] * 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (JCAMP.format("##XYDATA=(X++(Y..Y))\n91 4 5 6"), "not supported"),
        (JCAMP.format("##NPOINTS=1\n##PEAK TABLE=(XY..XY)\n91,05 40,5"), "NPOINTS"),
        (JCAMP.format("##PEAK TABLE=(XY..XY)\n91,4").removesuffix("##END=\n"), "ends before"),
    ],
)
def test_doubtful_jcamp(parse, text, cause):
    assert cause in parse(text).bad[0]


@pytest.mark.parametrize(("name", "first"), [("a.dta", "329.1019 2"), ("a.PKL.gz", "165.0546 900 2")])
def test_bare_lists_with_a_precursor_line(parse, name, first):
    result = parse(f"{first}\n{PEAKS}\n" * 2, name, strict=True)
    assert peaks(result) == [(MZ, INTENSITY)] * 2
    assert {(s.precursor_mz, s.charge) for s in result.spectra} == {(PRECURSOR, 2)}


def test_cfm_id(parse):
    text = f"#In-silico ESI-MS/MS [M-H]- Spectra\n#ID=acid\n#PMass=165.0546\nenergy0\n{PEAKS}energy1\n"
    result = parse(
        text + "91.0542 40 1 (2.5)\n119.0491 100 0 (9)\n\n0 119.0491 CC=O\n1 91.0542 C\n\n0 1 CO\n",
        strict=True,
    )
    assert peaks(result) == [(MZ, INTENSITY)] * 2 and all(map(is_predicted, result.spectra))
    assert [(s.id, s.polarity) for s in result.spectra] == [(f"acid:energy{n}", "negative") for n in (0, 1)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_blib(parse, pack):
    database = sqlite3.connect(":memory:")
    database.execute(
        "CREATE TABLE RefSpectra (id, peptideModSeq, precursorMZ, precursorCharge, numPeaks, retentionTime)"
    )
    database.execute("CREATE TABLE RefSpectraPeaks (RefSpectraID, peakMZ, peakIntensity)")
    database.execute(
        "INSERT INTO RefSpectra VALUES (1, 'PEPM[+16.0]K', 309.15, 2, 2, 5.2), (2, '', 1, 1, 2, 0)"
    )
    blobs = zlib.compress(np.array(MZ).tobytes()), np.array(INTENSITY, "<f4").tobytes()
    database.execute("INSERT INTO RefSpectraPeaks VALUES (1, ?, ?)", blobs)
    result = parse(pack(database.serialize()))
    [s] = result.spectra
    assert peaks(result) == [(MZ, INTENSITY)] and "record 2" in result.bad[0]
    assert (s.precursor_mz, s.charge, s.retention_time, s.metadata["proforma"]) == (
        309.15,
        2,
        312,
        "PEPM[+15.9949]K",
    )


@pytest.mark.parametrize(
    "value", ["(165.0546, None)", "[165.0546, 900.0]", "165.0546 900", "165.0546, 900", "165,0546 900"]
)
def test_pepmass_with_an_intensity_in_msp(parse, value):
    assert parse(f"Name: a\nPEPMASS: {value}\nNum Peaks: 2\n{PEAKS}").spectra[0].precursor_mz == PRECURSOR


@pytest.mark.parametrize(
    "entry",
    [
        {"mz": ["91.0542", "119.0491"], "intensity": ["40", "100"], "charge": "1"},
        {"peaks": [{"m/z": 91.0542, "Intensity": 40}, {"m/z": "119.0491", "Intensity": 100}]},
        {"peaks": {"mz": MZ, "intensity": INTENSITY}},
        {"peaks": {"91.0542": 40, "119.0491": 100}},
        {"peaks": PAIRS, "metadata": {"name": "acid"}},
        {"mzs": MZ, "intensities": INTENSITY},
    ],
)
def test_loose_json(parse, entry):
    precursor = {"precursor": {"mz": PRECURSOR}} if "metadata" in entry else {"precursor_mz": "165.0546"}
    result = parse(json.dumps([entry | precursor]), strict=True)
    assert (peaks(result), result.spectra[0].precursor_mz) == ([(MZ, INTENSITY)], PRECURSOR)


@pytest.mark.parametrize("title", ["Unknown", "N/A", "-", "untitled"])
def test_a_placeholder_is_no_id(parse, title):
    text = (
        f"BEGIN IONS\nTITLE={title}\nSCANS=338\n{PEAKS}END IONS\nBEGIN IONS\nTITLE={title}\n{PEAKS}END IONS\n"
    )
    assert [s.id for s in parse(text).spectra] == ["338", "input.txt:2"]


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a", b"\x01\xa1" + "Finnigan".encode("utf-16-le") + bytes(99), "Thermo raw file; convert"),
        ("a.wiff", bytes(range(256)), "Sciex"),
        ("a", b'<?xml version="1.0"?>\n<CEF version="1.0.0.0">', "MassHunter"),
        ("a", b'<?xml version="1.0"?>\n<mzData version="1.05">', "mzData"),
        ("a.db", b"SQLite format 3\0" + bytes(99) + b"CREATE TABLE SpectrumTable", "mzVault"),
        ("a.d/analysis.tdf", b"SQLite format 3\0", "Bruker's raw data"),
        ("runs/a.RAW", bytes(range(256)), "raw file; convert"),
    ],
)
def test_known_files_get_advice(tmp_path, name, content, advice):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=advice):
        list(read(tmp_path / name.partition("/")[0]))


def test_a_file_that_gives_no_spectrum_fails(run):
    Path("empty.mgf").write_text("BEGIN IONS\nPEPMASS=165.05\nEND IONS\n")
    Path("good.txt").write_text(PEAKS)
    result = run("add", "library", "good.txt", "empty.mgf")
    assert (result.code, Path("library").exists()) == (1, False)
    assert "empty.mgf: no spectrum could be read (records with no peaks: 1)" in result.err
