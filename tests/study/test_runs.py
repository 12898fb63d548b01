"""Studies from synthetic runs."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bench.support.synthetic_runs import WIDTH_SECONDS, write_run
from spectrail import InputError, Library, annotate, write
from spectrail.study.runs.chromatograms import Survey, chromatographic_peaks
from tests.study.conftest import KNOWN

TIMES = np.linspace(30, 500, len(KNOWN))
HEIGHTS = np.linspace(1e5, 3e6, len(KNOWN))


def test_runs_are_aligned_calibrated_and_integrated(references, tmp_path):
    ions, times, heights = [*KNOWN, KNOWN[0]], [*TIMES, 560], np.append(HEIGHTS, 5e5)  # the last is an isomer
    write_run(tmp_path / "a.mzML", ions, times, heights, 1, ppm=25)
    write_run(tmp_path / "b.mzML", ions, times, 2 * heights, 2, ppm=-8, fragmented=range(1, 31))
    table = annotate([tmp_path / "a.mzML", tmp_path / "b.mzML"], references)
    assert table["name"].tolist() == [ion.name for ion in ions]
    assert table["scans"].tolist() == [2] + [4] * 30 and table["ppm_error"].abs().max() < 4
    areas = heights * WIDTH_SECONDS * np.sqrt(2 * np.pi)
    assert np.allclose(table[["abundance:a", "abundance:b"]], np.outer(areas, [1, 2]), rtol=0.03)
    assert any(note.startswith("a.mzML: corrected offsets of +2") for note in table.attrs["notes"])


def test_a_blank_without_ms2_is_measured_at_the_offset_of_the_others(references, tmp_path):
    write_run(tmp_path / "a.mzML", KNOWN, TIMES, HEIGHTS, 1, ppm=25)
    write_run(tmp_path / "blank.mzML", KNOWN, TIMES, 2 * HEIGHTS, 2, ppm=25, fragmented=())
    assert {*annotate([tmp_path / "a.mzML", tmp_path / "blank.mzML"], references)["flags"]} == {"blank"}


def test_a_rounded_precursor_still_finds_its_peak(references, tmp_path):
    write_run(path := tmp_path / "a.mzML", KNOWN, TIMES, HEIGHTS)
    stated = r'(MS:1000744"[^>]* value=")([\d.]+)'
    text, count = re.subn(stated, lambda found: f"{found[1]}{float(found[2]) + 0.009}", path.read_text())
    path.write_text(text)
    areas = HEIGHTS * WIDTH_SECONDS * np.sqrt(2 * np.pi)
    assert count == 60 and np.allclose(annotate(path, references)["abundance:a"], areas, rtol=0.03)


def test_without_ms1_the_fragments_give_the_abundance(references, tmp_path):
    scans = [
        replace(s, name=None, retention_time=t + lag)
        for s, t in zip(KNOWN, TIMES, strict=True)
        for lag in (0, 2)
    ]
    write(scans, tmp_path / "run.mgf")
    table = annotate(tmp_path / "run.mgf", references)
    assert table["scans"].tolist() == [2] * 30
    assert np.allclose(table["abundance:run"], [s.intensity.sum() for s in KNOWN], rtol=1e-4)


def test_a_bad_file_is_reported_and_the_rest_is_done(references, run):
    write_run(Path("good.mzML"), KNOWN, TIMES, HEIGHTS)
    Path("bad.mzML").write_text("<mzML><run><spectrumList><spec")
    result = run("annotate", "bad.mzML", "good.mzML", "--library", references.path)
    assert result.code == 0 and len(result.out.splitlines()) == 31
    assert "bad.mzML" in result.err and "the file is left out" in result.err


def test_a_run_without_ms2_is_refused(references, tmp_path):
    write_run(tmp_path / "ms1.mzML", KNOWN, TIMES, HEIGHTS, fragmented=[])
    with pytest.raises(InputError, match="no run has MS2 scans"):
        annotate(tmp_path / "ms1.mzML", references)


@pytest.mark.parametrize(("ppm", "remark"), [(25, "that of the other runs is used"), (0, "as they are")])
def test_a_run_with_few_hits_still_joins_the_others(references, tmp_path, ppm, remark):
    write_run(tmp_path / "a.mzML", KNOWN, TIMES, HEIGHTS, 1, ppm=25)
    write_run(tmp_path / "b.mzML", KNOWN[:2], TIMES[:2], HEIGHTS[:2], 2, ppm=ppm)
    table = annotate([tmp_path / "a.mzML", tmp_path / "b.mzML"], references)
    assert table["scans"].tolist() == [4] * 2 + [2] * 28
    assert any(note.startswith("b.mzML") and remark in note for note in table.attrs["notes"])


def test_an_unknown_polarity_joins_the_known_and_ms3_is_no_feature(references, tmp_path):
    scans = [replace(s, name=None, retention_time=t, metadata={}) for s, t in zip(KNOWN, TIMES, strict=True)]
    write([*scans, replace(scans[0], precursor_mz=99.5, metadata={"ms_level": 3})], tmp_path / "a.mgf")
    write([replace(scan, polarity=None) for scan in scans], tmp_path / "b.mgf")
    table = annotate([tmp_path / "a.mgf", tmp_path / "b.mgf"], references)
    assert table["scans"].tolist() == [2] * 30 and "MS3" in " ".join(table.attrs["notes"])


def survey_of(trace):
    count = len(trace)
    return Survey(
        np.arange(count + 1), np.full(count, 200, np.float32), np.float32(trace), np.arange(count) * 1.0
    )


def peaks_at(trace, times):
    return chromatographic_peaks(survey_of(trace), np.full(len(times), 200.0), np.float64(times), 0.0, 0.003)


def test_a_background_ion_is_one_peak_wherever_it_is_fragmented():
    trace = np.random.default_rng(0).normal(1000, 50, 400)
    apex, _, area, share = peaks_at(trace, range(5, 400, 20)).T
    assert len({*apex}) == 1 and np.allclose(area, trace.sum(), rtol=0.01) and share.min() > 0.8


def test_a_peak_on_a_background_has_one_area_wherever_it_is_fragmented():
    trace = 100 + 1000 * np.exp(-0.5 * ((np.arange(600) - 300) / 10) ** 2)
    apex, _, area, _ = peaks_at(trace, [20, 270, 300, 320]).T
    assert {*apex} == {300} and np.allclose(area, trace[255:345].sum(), rtol=0.01)


def test_the_spectrum_of_a_standard_at_another_time_is_flagged(library, tmp_path):
    library.add(replace(s, retention_time=60.0, metadata=s.metadata | {"own_method": "true"}) for s in KNOWN)
    write([replace(KNOWN[0], name=None, retention_time=t) for t in (60, 200)], tmp_path / "a.mgf")
    assert annotate(tmp_path / "a.mgf", library, fdr=0.3)["flags"].fillna("").tolist() == [
        "",
        "its standard elutes elsewhere",
    ]
    with pytest.raises(InputError, match="needs an fdr"):
        annotate(tmp_path / "a.mgf", library, fdr=None, blank=None)


def test_mztab_points_to_the_runs(references, run):
    write_run(Path("a.mzML"), KNOWN, TIMES, HEIGHTS)
    assert run("annotate", "a.mzML", "--library", references.path, "-o", "a.mztab").code == 0
    assert f"ms_run[1]-location\t{Path('a.mzML').absolute().as_uri()}\n" in Path("a.mztab").read_text()


def test_a_standard_with_only_a_name_gets_the_structure_of_its_compound(library, tmp_path):
    key, own = "RYYVLZVUVIJVGH-UHFFFAOYSA-N", {"own_method": "true"}
    library.add(replace(KNOWN[0], id="own", retention_time=60.0, metadata=own))
    write([replace(KNOWN[0], name=None, retention_time=60.0)], tmp_path / "a.mgf")
    with Library.create(tmp_path / "public") as public:
        public.add(replace(KNOWN[0], id="public", metadata={"inchikey": key, "formula": "C8H10N4O2"}))
        row = annotate(tmp_path / "a.mgf", [library, public], fdr=0.3).iloc[0]
    assert [*row[["level", "library_id", "inchikey", "formula"]]] == ["standard", "own", key, "C8H10N4O2"]
