import base64
import json
import zlib

import numpy as np
import pynumpress
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bench.accuracy import readers
from spectrail import InputError, ReadReport, read
from spectrail.engine.errors import BadRecord
from spectrail.formats.parsing.binary_arrays import decode
from tests.formats import samples
from tests.formats.samples import INTENSITY, MZ, PRECURSOR, SAMPLES


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_every_format_is_told_by_its_content(parse, sample, encoding, ending):
    text, time = SAMPLES[sample]
    [spectrum] = parse(text.replace("\n", ending).encode(encoding), "unnamed", strict=True).spectra
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == (MZ, INTENSITY)
    assert (spectrum.precursor_mz, spectrum.polarity, spectrum.retention_time) == (
        PRECURSOR,
        "negative",
        time,
    )


@pytest.mark.parametrize("sample", SAMPLES)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_damage_gives_spectra_or_a_named_error(parse, sample, data):
    content = bytearray(SAMPLES[sample][0].encode())
    junk = st.binary(max_size=3) | st.sampled_from(
        [b"\n", b'"', b"-", b",", b"null", b"1e999", b"[", b"{}", b"\xc2\xb2"]
    )
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.sampled_from([0, 1, 4, 20, 10_000]))] = data.draw(junk)
    try:
        result = parse(bytes(content))
    except InputError as error:
        assert "input.txt" in str(error)
    else:
        assert all(message.startswith("input.txt") for message in result.bad)
        assert all(np.isfinite([*s.mz, *s.intensity]).all() and s.id for s in result.spectra)


def test_mzml_fields(parse):
    result = parse(samples.mzml())
    [spectrum] = result.spectra
    assert (spectrum.id, spectrum.charge, result.report.passed_over) == ("scan=2", -1, {"MS1 scans": 1})
    assert spectrum.metadata == {
        **{"ms_level": 2, "spectrum_type": "profile", "collision_energy": "20", "instrument": "Q Exactive"},
        "isolation_window_target_m_z": "165.1",
    }
    assert parse(samples.mzml(precursor="")).spectra[0].precursor_mz is None
    assert (
        parse(samples.mzml(samples.array(1000514, b"", 1000523, 1000574))).report.passed_over[
            "records with no peaks"
        ]
        == 1
    )


def test_numpress_is_checked_before_it_is_decoded():
    random = np.random.default_rng(0)
    for size in range(1, 40):
        values = np.sort(random.integers(0, 2000, size)).astype(float)
        for method, pressed in (
            ("linear", pynumpress.encode_linear(values, 1e3)),
            ("pic", pynumpress.encode_pic(values)),
        ):
            for cut in range(len(pressed) + 1):
                try:
                    decoded = decode(base64.b64encode(bytes(pressed[:cut])).decode(), "<f8", False, method)
                except BadRecord:
                    assert cut < len(pressed)
                else:
                    assert (
                        decoded.tolist() == values[: None if cut == len(pressed) else len(decoded)].tolist()
                    )


def test_an_array_bomb_is_a_bad_record(parse):
    [message] = parse(
        samples.mzml(samples.array(1000514, zlib.compress(bytes(40 << 20)), 1000523, 1000574))
    ).bad
    assert "above the limit of 1,000,000 peaks" in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            samples.mzml().replace("<mzML", '<!DOCTYPE mzML [<!ENTITY x "y">]><mzML'),
            ":2: XML entities are not",
        ),
        (samples.mzml()[:-20], ":13: the XML is damaged or cut short"),
        ("<mzML>" + "<a>" * 100, "nested more than 64"),
        ('[{"peaks": ' + "[" * 100_000, "nested more than 64"),
        (SAMPLES["mona"][0][:-3], "the JSON is damaged or cut short"),
        ('{"name": "a package", "version": 1}', "not in a format"),
        ("time,signal\n1.0,5\n2.0,6\n", "not in a format"),
    ],
    ids=range(7),
)
def test_refusals(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_a_bad_json_line_spoils_no_other(parse):
    good, deep = (
        json.dumps(samples.OURS),
        json.dumps(samples.OURS | {"metadata": {"a": json.loads("[" * 70 + "]" * 70)}}),
    )
    result = parse("\n".join([good[:-9], good, good.replace("91.0542", "NaN"), "[]", deep, good]), "a.jsonl")
    assert [spectrum.id for spectrum in result.spectra] == ["a.jsonl:2", "a.jsonl:6"]
    assert [message.split(": ")[0] for message in result.bad] == [
        "a.jsonl:1",
        "a.jsonl:3",
        "a.jsonl:4",
        "a.jsonl:5",
    ]


@pytest.mark.parametrize("indent", [None, 1])
def test_a_json_array_longer_than_a_chunk(parse, indent):
    entries = [samples.GNPS | {"spectrum_id": f"C{number}", "note": "é" * 30} for number in range(2000)]
    spectra = parse(json.dumps(entries, indent=indent), strict=True).spectra
    assert [spectrum.id for spectrum in spectra] == [entry["spectrum_id"] for entry in entries]


def test_late_attribute_sets_are_never_ignored(parse):
    with pytest.raises(InputError, match="spectrum_attribute_sets come after too many spectra"):
        parse(json.dumps(samples.MZSPECLIB_JSON | {"spectra": samples.MZSPECLIB_JSON["spectra"] * 1100}))


@pytest.mark.parametrize(
    "text",
    [
        "91.0542\t40\n119.0491\t100",
        "91.0542,40,,\n,,,\n119.0491,100,,\n",
        '"91,0542","40"\n"119,0491","100"\n',
        "91,0542;40\n119,0491;100\n",
        "My sample, run 2\n\nMasse  Fläche\n  91.0542   40\n 119.0491  100\n",
        "sep=;\nNo.;Relative intensity (%);M/Z\n1;40;91,0542\n2;100;119,0491\n",
        ",mz,intensity\n0,91.0542,40.0\n1,119.0491,100.0\n",
        "mz,intensity\n(Da),(counts)\n91.0542,40\n119.0491,100\nTotal,140\n",
        "m/z intensity\n91.0542  40\n119.0491 100\n",
    ],
)
def test_plain_peak_lists(parse, text):
    [spectrum] = parse(text, "peaks.csv", strict=True).spectra
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == (MZ, INTENSITY)
    assert (spectrum.id, spectrum.precursor_mz) == ("peaks.csv:1", None)


@pytest.mark.parametrize("thousands", ["1.300,5", "1,300.5", "1 300,5"])
def test_thousands_separators(parse, thousands):
    [spectrum] = parse(f"Precursor: {thousands}\n1 150,25\t12 345\n", strict=True).spectra
    assert (spectrum.precursor_mz, *spectrum.mz, *spectrum.intensity) == (1300.5, 1150.25, 12345)


def test_a_precursor_above_a_peak_list(parse):
    assert parse("Precursor m/z: 165.0546\n" + samples.PEAKS).spectra[0].precursor_mz == PRECURSOR


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\t91.05\t40\n2\t119.05\t100\n", "looks like row numbers"),
        ("#DIV/0!\t5\n91.05\t40\n119.05\t100\n", '1: m/z "#DIV/0!" is not a number'),
        ("mz,intensity\n91,05,40\n", "more cells than the header"),
    ],
)
def test_doubtful_tables(parse, text, cause):
    [message] = parse(text).bad
    assert cause in message


def test_the_shared_cases(data):
    cases = data.parent / "cases"
    for name, expected in json.loads((cases / "expected.json").read_text("utf-8")).items():
        spectra = list(read(cases / name, report=ReadReport(on_bad=len)))
        assert len(spectra) == len(expected), name
        for spectrum, fields in zip(spectra, expected, strict=True):
            assert {key: np.asarray(getattr(spectrum, key)).tolist() for key in fields} == fields, name


def test_every_public_record_is_accounted_for(data):
    for path, listed in readers.spectrum_files(data):
        if path.parent.name != "massbank":  # these take a minute; bench/ reads them
            report = ReadReport(on_bad=len)
            count = sum(1 for _ in read(path, report=report))
            assert report.bad == (
                2 if path.name in ("mzmine__gnps_cleaned.mgf", "mzmine__mzmine.msp") else 0
            ), path
            assert count == listed or count + report.bad + report.passed_over.total() == listed, path


@pytest.mark.parametrize("peaks", ["[[100, 200, 300], [10, 20, 30]]", "[100, 10, 200, 20]"])
def test_json_peaks_of_another_shape_are_refused(parse, peaks):
    result = parse(f'{{"peaks": {peaks}}}')
    assert (result.spectra, "not pairs" in result.bad[0]) == ([], True)


def test_the_rows_of_a_table_may_be_in_any_order(parse, monkeypatch):
    text = "Analyte,Precursor Ion,Product Ion,Abundance\na,200,91,40\nb,200,92,4\na,200,119,100\n"
    found = [(s.name, s.precursor_mz, s.mz.tolist()) for s in parse(text).spectra]
    assert found == [("a", 200, [91, 119]), ("b", 200, [92])]
    monkeypatch.setattr("spectrail.formats.readers.table.rows._MAX_ROWS_HELD", 0)
    with pytest.raises(InputError, match="4: these rows belong to an earlier spectrum"):
        parse(text)


def test_a_table_without_known_headers_is_told_which_it_needs(parse):
    with pytest.raises(InputError, match='the columns "m/z" and "intensity"'):
        parse("Name,mz1,int1\na,91,40\n", "wide.csv")
