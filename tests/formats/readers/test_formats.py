import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bench.accuracy import readers
from spectrail import InputError, ReadReport, read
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


def test_the_shared_cases(data):
    cases = data.parent / "cases"
    for name, expected in json.loads((cases / "expected.json").read_text("utf-8")).items():
        spectra = list(read(cases / name, report=ReadReport(on_bad=len)))
        assert len(spectra) == len(expected), name
        for spectrum, fields in zip(spectra, expected, strict=True):
            found = {
                key: np.asarray(getattr(spectrum, key, spectrum.metadata.get(key))).tolist() for key in fields
            }
            assert found == fields, name


def test_every_public_record_is_accounted_for(data):
    for path, listed in readers.spectrum_files(data):
        if path.parent.name != "massbank":  # these take a minute; bench/ reads them
            report = ReadReport(on_bad=len)
            count = sum(1 for _ in read(path, report=report))
            assert report.bad == (
                2 if path.name in ("mzmine__gnps_cleaned.mgf", "mzmine__mzmine.msp") else 0
            ), path
            assert listed in (count, count + report.bad + report.passed_over.total()) or (
                listed is None and count
            ), path


@pytest.mark.parametrize("peaks", ["[[100, 200, 300], [10, 20, 30]]", "[100, 10, 200, 20]"])
def test_json_peaks_of_another_shape_are_refused(parse, peaks):
    result = parse(f'{{"peaks": {peaks}}}')
    assert (result.spectra, "not pairs" in result.bad[0]) == ([], True)
