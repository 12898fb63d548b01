import csv
import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bench.accuracy import readers
from spectrail import InputError, Spectrum, read, write
from spectrail.formats.parsing.harmonize import SYNONYMS
from tests.synthetic import spectrum

AWKWARD = [
    "END IONS",
    "a\nNum Peaks: 0",
    "=1+1",
    "x\ty",
    " N/A",
    "MS:1|a",
    '"q"',
    "A M+H",
    "PEK/2",
    "\ufeff",
    "1",
]
texts = st.text(max_size=8) | st.sampled_from(AWKWARD)
keys = texts | st.sampled_from(
    [*(key for group in SYNONYMS.values() for key in group), "comment", "spectrail", "num_peaks"]
)
values = st.recursive(
    texts | st.integers(-9, 9) | st.none() | st.floats(0, 9), lambda inner: st.lists(inner, max_size=3)
)
spectra = st.builds(
    lambda peaks, **fields: Spectrum(*zip(*peaks, strict=True), **fields),
    st.lists(st.tuples(st.floats(0, 1e5), st.floats(0, 1e30)), min_size=1, max_size=3),
    precursor_mz=st.none() | st.floats(1e-9, 1e5),
    id=texts.filter(bool),
    name=st.none() | texts,
    charge=st.none() | st.integers(-3, 3),
    polarity=st.sampled_from([None, "positive", "negative"]),
    retention_time=st.none() | st.floats(0, 1e5),
    metadata=st.dictionaries(keys, values, max_size=5),
)
ORDINARY = [
    spectrum(
        "id 1",
        name="4-coumaric acid",
        charge=-1,
        retention_time=312,
        metadata={"adduct": "[M-H]-", "smiles": "C=O", "ms_level": 2, "record_title": "a; b"},
    ),
    spectrum("id 2", 300.5, [(91.05, 1e-7), (100, 2e21)], name="second"),
]


@pytest.mark.parametrize("name", readers.EXPORTS)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=100)
@given(batch=st.lists(spectra, min_size=1, max_size=3))
def test_anything_reads_back_equal(tmp_path, name, batch):
    assert write(batch, tmp_path / name) == len(batch)
    assert list(read(tmp_path / name, strict=True)) == batch


def test_peers_open_what_we_write(tmp_path):
    annotated = spectrum("3", name="a\tb\nc", metadata={"peak_annotations": ["FA 7:3", 'y"']})
    assert list(readers.faults_of_exports([*ORDINARY, annotated], tmp_path)) == []


def test_msp_as_nist_and_ms_dial_want_it(tmp_path):
    write(ORDINARY, tmp_path / "out.msp")
    first, second, _ = (tmp_path / "out.msp").read_text().split("\n\n")
    assert first.startswith("Name: 4-coumaric acid\n")
    assert "\nRetentionTime: 5.2\n" in first
    assert second.endswith("Num Peaks: 2\n91.05\t0.0000001\n100.0\t2000000000000000000000.0")
    assert "spectrail" not in first + second


def test_a_failed_write_leaves_the_old_file(tmp_path):
    write(ORDINARY, path := tmp_path / "out.mgf.gz")
    with pytest.raises(InputError, match="cannot be written"):
        write([spectrum(), spectrum(metadata={"x": {1, 2}})], path)
    assert (list(tmp_path.iterdir()), list(read(path))) == ([path], ORDINARY)


def test_convert(run):
    write(ORDINARY, "in.jsonl")
    assert run("add", "library", "in.jsonl").code == run("convert", "library", "-o", "out.MSP").code == 0
    assert list(read("out.MSP")) == ORDINARY
    assert "is also an input" in run("convert", "in.jsonl", "-o", "./in.jsonl").err
    assert "must be one of .msp" in run("convert", "in.jsonl", "-o", "out.xyz").err


def test_hit_files(run):
    from pyteomics.mztab import MzTab

    name = '=HYPERLINK("x"),\tb\nc'
    write(
        [spectrum("@a", name=name, polarity="negative", metadata={"adduct": "[M-H]-"}), spectrum("b")],
        "references.mgf",
    )
    write(ORDINARY, "queries.mgf")
    run("add", "library", "references.mgf")
    for ending in ("tsv", "csv", "jsonl", "mzTab"):
        assert run("search", "library", "references.mgf", "queries.mgf", "-o", f"hits.{ending}").code == 0
    for ending, delimiter in (("tsv", "\t"), ("csv", ",")):
        rows = list(csv.DictReader(Path(f"hits.{ending}").read_text().splitlines(), delimiter=delimiter))
        assert (len(rows), rows[0]["library_id"], rows[0]["name"]) == (6, "'@a", '\'=HYPERLINK("x"), b c')
    assert json.loads(Path("hits.jsonl").read_text().splitlines()[0])["name"] == name

    with Path("hits.mzTab").open() as file:
        tables = MzTab(file)
    assert (tables.variant, len(tables.small_molecule_table), len(tables.small_molecule_evidence_table)) == (
        "M",
        3,
        6,
    )
    assert tables.small_molecule_feature_table["SME_ID_REFS"].tolist() == ["1|2", "3|4", "5|6"]
    last = tables.small_molecule_evidence_table.iloc[-1]
    assert (last["spectra_ref"], last["rank"], last["charge"]) == ("ms_run[2]:index=0", 2, 1)


@pytest.mark.parametrize("flags", [[], ["--quality-filter"]])
def test_mztab_counts_the_records_that_were_left_out(run, flags):
    good = spectrum(
        "good", peaks=[(50.05 + 7 * n, 100 if n > 12 else 3) for n in range(20)], metadata={"adduct": "M+H"}
    )
    write([spectrum("poor", 300), good], "queries.mgf")
    Path("queries.mgf").write_text(
        "BEGIN IONS\nPEPMASS=abc\n1 1\nEND IONS\n" + Path("queries.mgf").read_text()
    )
    write(good, "good.mgf")
    run("add", "library", "good.mgf")
    run("search", "library", "good.mgf", "queries.mgf", "-o", "hits.mztab", *flags)
    last = Path("hits.mztab").read_text().splitlines()[-1].split("\t")
    assert {"ms_run[2]:index=2", "[M+H]+"} <= {*last}
