import re
import struct
import zlib

import numpy as np
import pynumpress
import pytest

from spectrail import read, write
from spectrail.formats import read_report
from spectrail.formats.parsing import binary_arrays
from tests.formats import samples
from tests.formats.samples import INTENSITY, MZ, PRECURSOR, array, mzml, term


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


def test_an_array_bomb_is_a_bad_record(parse):
    [message] = parse(
        samples.mzml(samples.array(1000514, zlib.compress(bytes(40 << 20)), 1000523, 1000574))
    ).bad
    assert "above the limit of 1,000,000 peaks" in message


def precursor(target, offset=0.6, selected=None, charge=None, level=None):
    window = term(1000827, "", target) + term(1000828, "", offset) + term(1000829, "", offset)
    window += f'<userParam name="ms level" value="{level}"/>' if level else ""
    ion = term(1000744, "", selected or target) + (term(1000041, "", charge) if charge else "")
    return (
        f"<precursor><isolationWindow>{window}</isolationWindow>"
        f"<selectedIonList><selectedIon>{ion}</selectedIon></selectedIonList></precursor>"
    )


def scan(*precursors, level=2):
    text = mzml(precursor=f"<precursorList>{''.join(precursors)}</precursorList>")
    return text.replace(term(1000511, "ms level", 2), term(1000511, "ms level", level))


def test_the_level_of_the_precursor_is_not_the_scans(parse, tmp_path):
    [spectrum] = parse(scan(precursor(PRECURSOR, level=1))).spectra
    write(spectrum, tmp_path / "out.mgf")
    assert "MSLEVEL=2\n" in (tmp_path / "out.mgf").read_text() and list(read(tmp_path / "out.mgf")) == [
        spectrum
    ]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("first", "second"), [({"level": 1, "charge": 2}, {"level": 2}), ({"charge": 1}, {})]
)
def test_ms3_has_the_ion_that_was_fragmented_last(parse, order, first, second):
    [spectrum] = parse(
        scan(*[precursor(357.14, **first), precursor(PRECURSOR, **second)][::order], level=3)
    ).spectra
    assert (spectrum.precursor_mz, spectrum.charge, spectrum.metadata["ms_level"]) == (PRECURSOR, None, 3)


@pytest.mark.parametrize(
    ("window", "expected", "note"),
    [
        (precursor(625, 575), None, read_report.ALL_ION_SCANS),
        (precursor(412.5, 12.5), None, read_report.WIDE_DIA_SCANS),
        (precursor(165.1, 0.6, 170.2), 170.2, read_report.OUTSIDE_THE_WINDOW),
    ],
)
def test_windows_that_are_not_of_one_ion(parse, window, expected, note):
    result = parse(scan(window))
    assert (result.spectra[0].precursor_mz, result.report.notes) == (expected, {note: 1})


@pytest.mark.parametrize(("step", "notes"), [(4, {read_report.NARROW_DIA_SCANS: 30}), (17, {})])
def test_a_run_of_narrow_tiles_is_named_dia(parse, step, notes):
    scans = [
        re.search(r'(?s)<spectrum id="scan=2.*</spectrum>', scan(precursor(400 + step * n, 2)))[0]
        for n in range(30)
    ]
    result = parse(re.sub(r'(?s)<spectrum id="scan=2.*</spectrum>', "".join(scans), mzml()))
    assert (len(result.spectra), result.report.notes) == (30, notes)


def shuffled(values):
    return values.view(np.uint8).reshape(len(values), -1).T.tobytes()


PLAIN = np.array(MZ, "<f8")


@pytest.mark.parametrize(
    ("accession", "data"),
    [
        (1003088, zlib.compress(PLAIN.tobytes())),
        (1003780, binary_arrays.zstd.compress(PLAIN.tobytes())),
        (1003781, binary_arrays.zstd.compress(shuffled(PLAIN))),
        (
            1003782,
            binary_arrays.zstd.compress(struct.pack("<QQ", 32, 2) + shuffled(PLAIN[::-1].copy()) + b"\1\0"),
        ),
        (1003783, binary_arrays.zstd.compress(bytes(pynumpress.encode_linear(PLAIN, 1e4)))),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_encodings_go_by_accession(parse, accession, data):
    heights = array(
        1000515, binary_arrays.zstd.compress(bytes(pynumpress.encode_pic(np.array(INTENSITY)))), 1003784
    )
    [spectrum] = parse(mzml(array(1000514, data, 1000523, accession) + heights), strict=True).spectra
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == (MZ, INTENSITY)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mzml(array(1000514, PLAIN.tobytes(), 1000523, 1003826)), "(MS:1003826) is not supported"),
        (mzml().replace('id="scan=2"', 'id="scan=2" defaultArrayLength="1"'), "where the file declares 1"),
        (samples.MZXML.replace('peaksCount="2"', 'peaksCount="4"'), "where the file declares 4"),
    ],
    ids=["encoding", "mzML length", "mzXML length"],
)
def test_arrays_that_cannot_be_trusted(parse, text, cause):
    result = parse(text)
    assert result.spectra == [] and cause in result.bad[0]
