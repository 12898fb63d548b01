"""Studies from the tables of feature finders. The spectra are synthetic."""

import shutil
from dataclasses import replace
from pathlib import Path

import networkx
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrail import InputError, Library, SpectrailWarning, Spectrum, annotate, write
from spectrail.formats.feature_tables.reading import read_feature_table
from spectrail.study.annotation import StudyOptions, annotate_study
from spectrail.study.features import unique_keys
from spectrail.study.levels import assign_levels
from spectrail.study.saving import feature_network
from tests.study.conftest import KNOWN, UNKNOWN
from tests.synthetic import distinct_spectra


def export(folder, spectra, more_rows=(), sample="a.mzML", stray=()):
    """Feature n elutes at n minutes. The last of the samples is a blank."""
    numbered = [
        replace(s, id=str(n), name=None, retention_time=60.0 * n, metadata={"feature_id": str(n)})
        for n, s in [*enumerate(spectra, 1), *stray]
    ]
    write(numbered, folder / "spectra.mgf")
    rows = [f"{n},{s.precursor_mz},{n},{1000 * n},{n}," for n, s in enumerate(spectra, 1)]
    header = f"row ID,row m/z,row retention time,{sample} Peak area,blank.mzML Peak area,"
    (folder / "quant.csv").write_text("\n".join([header, *rows, *more_rows]))
    return [folder / "spectra.mgf", folder / "quant.csv"]


@pytest.mark.parametrize(
    "text",
    [
        "row ID,row m/z,row retention time,A Peak area,B Peak area,\n7,195.0877,1.5,10,20.5,\n",
        "row ID;row m/z;row retention time;A Peak area;B Peak area\n7;195,0877;1,5;10;20,5\n",
        "id,area,rt,mz,datafile:A:height,datafile:A:area,datafile:B:area\n7,99,1.5,195.0877,1,10,20.5\n",
        "Row.names\tmzmed\tmzmin\trtmed\trtmin\trtmax\tnpeaks\tQC\tA\tB\n"
        "7\t195.0877\t195\t90\t80\t99\t2\t2\t10.0\t20.5\n",
        "FEATURE_ID,RT,PEPMASS,CCS,SIGMA_SCORE,A,B\n7,1.5,195.0877,140,3,10,20.5\n",
        "\t\t\tFile type\tSample\tBlank\tAverage\n"
        "Alignment ID\tAverage Rt(min)\tAverage Mz\tMS/MS spectrum\tA\tB\t1\n"
        "7\t1.5\t195.0877\t138.066:9\t10\t20.5\t15\n",
    ],
)
def test_each_tool_gives_the_same_table(text, tmp_path):
    (path := tmp_path / "table.txt").write_text(text)
    table = read_feature_table(path)
    assert (table.ids, table.mz.tolist(), table.seconds.tolist()) == (["7"], [195.0877], [90])
    assert (table.samples, table.abundances.tolist()) == (["A", "B"], [[10, 20.5]])


@pytest.mark.parametrize(
    ("header", "row", "samples"),
    [
        ("row ID,row m/z,row retention time,Biomass,Rowan_1", "1,195.1,2,5,#N/A", ["Biomass", "Rowan_1"]),
        ("id,mz,rt,CV,a.mzML,b.wiff2,QC_pool", "1,195.1,2,0.1,5,6,7", ["a.mzML", "b.wiff2", "QC_pool"]),
        (
            ",mzmed,rtmed,npeaks,KO,ko15,blank,solvent",
            "1,195.1,90,2,1,50.5,0,NA",
            ["ko15", "blank", "solvent"],
        ),
        ("FEATURE_ID,RT,PEPMASS,MaxIntensity,WT_MeanIntensity,S1", "1,90,194.1,5,5,5", ["S1"]),
    ],
)
def test_every_sample_is_found_and_nothing_else(header, row, samples, tmp_path):
    (path := tmp_path / "table.csv").write_text(f"{header}\n{row}\n")
    assert read_feature_table(path).samples == samples


def test_a_bad_cell_is_named(tmp_path):
    (path := tmp_path / "t.csv").write_text("row ID,row m/z,row retention time,A Peak area\n1,195.1,2,lots\n")
    with pytest.raises(InputError, match=r't.csv:2: A: "lots" is not a plain number'):
        read_feature_table(path)


def test_every_feature_keeps_its_row_and_lone_ids_are_reported(references, tmp_path):
    files = export(tmp_path, KNOWN + UNKNOWN, ["90,500.1,3.3,5,6,"], stray=[(77, UNKNOWN[0])])
    with pytest.warns(SpectrailWarning, match="without a row"):
        table = annotate(files, references)
    assert table["feature_id"].tolist() == [*map(str, range(1, 36)), "90"]
    assert table["name"][:30].tolist() == [s.name for s in KNOWN] and set(table["level"][30:]) == {"none"}
    assert table["abundance:a.mzML"].tolist() == [*range(1000, 36_000, 1000), 5]
    assert table["retention_time"][2] == 180 and table["flags"][35] == "blank"
    assert "features without a spectrum: 1 (ids 90)" in table.attrs["notes"]
    assert table.attrs["libraries"][0]["licences"] == {"CC0": 30}


def test_rows_that_share_an_id_get_their_own_spectra(references, tmp_path):
    files = export(tmp_path, KNOWN[:20], [f"1,{KNOWN[25].precursor_mz},1,5,0,"], stray=[(1, KNOWN[25])])
    table = annotate(files, references)
    assert table["name"][table["feature_id"] == "1"].tolist() == ["compound 0", "compound 25"]
    assert unique_keys(["1", "1", "1~2", "1"]) == ["1", "1~3", "1~2", "1~4"]


def test_a_spectrum_of_another_mass_is_not_joined(references, tmp_path):
    files = export(tmp_path, KNOWN, ["77,888.1,77,5,0,"], stray=[(77, KNOWN[0])])
    with pytest.warns(SpectrailWarning, match=r"not that of their row, left out: 1 \(ids 77\)"):
        assert annotate(files, references).loc[30, ["mz", "level"]].tolist() == [888.1, "none"]


def test_neutral_masses_and_ids_in_a_comment_are_joined(references, tmp_path):
    spectra = [
        replace(s, id=None, metadata={"comment": f"|PEAKID={n}|ISOTOPE=M+0"}) for n, s in enumerate(KNOWN)
    ]
    write(spectra[::-1], tmp_path / "a.msp")
    rows = (f"{n},60,{s.precursor_mz - 1.007276},5\n" for n, s in enumerate(KNOWN))
    (tmp_path / "a.csv").write_text("FEATURE_ID,RT,PEPMASS,S1\n" + "".join(rows))
    table = annotate([tmp_path / "a.msp", tmp_path / "a.csv"], references)
    assert table["name"].tolist() == [s.name for s in KNOWN]
    assert table["mz"][3] == pytest.approx(KNOWN[3].precursor_mz)


def test_an_archive_is_taken_as_its_files(references, tmp_path):
    (folder := tmp_path / "export").mkdir()
    plain = annotate(export(folder, KNOWN), references)
    assert annotate(shutil.make_archive(tmp_path / "export", "zip", folder), references).equals(plain)


def test_libraries_of_one_name_are_told_apart(tmp_path):
    with Library.create(tmp_path / "a/lib") as first, Library.create(tmp_path / "b/lib") as second:
        first.add(KNOWN[:10]), second.add(KNOWN[10:])
        table = annotate(export(tmp_path, KNOWN), [first, second])
    assert table["library"].tolist() == ["a/lib"] * 10 + ["b/lib"] * 20


def test_a_gc_export_meets_standards_by_time_and_index(library, tmp_path):
    peaks = [replace(s, mz=s.mz.round(), precursor_mz=None) for s in KNOWN[:3]]
    own = {"own_method": "true", "retention_index": "1500"}
    library.add(replace(s, retention_time=60.0, metadata=own) for s in peaks)
    blocks = (
        f"BEGIN IONS\nFEATURE_ID={n}\nPEPMASS=73\nMSLEVEL=1\n"
        + "".join(map("{} {}\n".format, s.mz, s.intensity))
        + "END IONS\n"
        for n, s in enumerate(peaks)
    )
    (tmp_path / "a.mgf").write_text("".join(blocks))
    (tmp_path / "a.csv").write_text("id,mz,rt,RI,S1\n0,73,1,1500,5\n1,73,1,3000,5\n2,73,9,1500,5\n")
    table = annotate([tmp_path / "a.mgf", tmp_path / "a.csv"], library, ionization="ei")
    assert table["level"].tolist() == ["standard", "none", "none"]


def test_two_shared_peaks_are_no_ei_match(library, tmp_path):
    peaks = [Spectrum([58, 73], [9, 1], name="two"), Spectrum([91, 120, 150], [9, 5, 1], name="three")]
    library.add(peaks)
    write([replace(s, id=str(n), name=None) for n, s in enumerate(peaks)], tmp_path / "a.msp")
    (tmp_path / "a.csv").write_text("id,mz,rt,S1\n0,58,1,5\n1,91,2,5\n")
    table = annotate([tmp_path / "a.msp", tmp_path / "a.csv"], library, ionization="ei")
    assert table["level"].tolist() == ["none", "analogue"]


def test_a_study_of_lipids_is_told_of_the_predicted_ones(library, references, tmp_path):
    library.add(replace(s, name=f"Cer[NS] d{30 + n}:1") for n, s in enumerate(KNOWN))
    files = export(tmp_path, KNOWN)
    assert "30 features look like lipids" in " ".join(annotate(files, library).attrs["notes"])
    assert "lipids" not in " ".join(annotate(files, references).attrs["notes"])


def test_guessed_samples_are_named_with_the_numbers_that_are_none(references, tmp_path):
    spectra, table = export(tmp_path, KNOWN[:1])
    table.write_text(
        f"id,mz,rt,z,X,Sample,mean,p.adj,log2FC\n1,{KNOWN[0].precursor_mz},1,2,500,7.5,9,0.1,-2\n"
    )
    found = annotate([spectra, table], references)
    assert found.filter(like="abundance:").to_dict("list") == {
        "abundance:X": [500],
        "abundance:Sample": [7.5],
    }
    assert "be X, Sample; other numbers stay behind: z, mean, p.adj, log2FC" in found.attrs["notes"][0]


def test_a_foreign_table_is_refused(references, tmp_path):
    spectra, table = export(tmp_path, KNOWN)
    for rows in ("1,999.1,17.7,5\n2,888.1,23.4,5\n", "1,999.1,1,5\n2,888.1,2,5\n"):  # the second is in time
        table.write_text("row ID,row m/z,row retention time,A Peak area\n" + rows)
        with pytest.raises(InputError, match="does not belong to these spectra"):
            annotate(spectra, references, table)


def test_other_ions_of_a_feature_are_marked(references, tmp_path):
    mz, fragment = KNOWN[0].precursor_mz, KNOWN[0].mz[KNOWN[0].intensity.argmax()]
    others = [(mz + 1.00336, 1), (mz + 21.98194, 1), (fragment, 1), (mz + 1.00336, 1.5)]
    rows = [f"{50 + place},{mass},{time},100,0," for place, (mass, time) in enumerate(others)]
    flags = annotate(export(tmp_path, KNOWN, rows), references)["flags"][30:].fillna("").tolist()
    assert flags == ["isotope of 1", "adduct [M+Na]+ of 1", "in-source fragment of 1", ""]


def test_a_cluster_with_sodium_formate_is_the_adduct_and_not_the_parent(references, tmp_path):
    ion = replace(KNOWN[0], polarity="negative")
    cluster = replace(ion, mz=[ion.precursor_mz], intensity=[9], precursor_mz=ion.precursor_mz + 67.98742)
    files = export(tmp_path, [ion], [f"2,{cluster.precursor_mz},1,9000,0,"], stray=[(2, cluster)])
    assert annotate(files, references)["flags"].fillna("").tolist() == ["", "adduct [M+HCOONa-H]- of 1"]


def test_names_are_dropped_where_wrong_precursors_match_as_well(library, tmp_path):
    library.add(KNOWN)
    assert annotate(files := export(tmp_path, KNOWN), library)["q_value"].notna().all()
    library.add(
        replace(s, id=f"{s.id}+{shift}", name=f"{s.name}+{shift}", precursor_mz=s.precursor_mz + shift)
        for s in UNKNOWN + distinct_spectra(4, 20)
        for shift in (7.0035, 11.0055, 13.0065)
    )
    files = export(tmp_path, KNOWN + UNKNOWN + distinct_spectra(4, 20))
    with pytest.warns(SpectrailWarning, match="least sure names were dropped"):
        assert annotate(files, library)["q_value"].notna().sum() < len(KNOWN)


def test_the_methods_say_only_what_was_done(references, tmp_path):
    _, table = export(tmp_path, KNOWN)
    assert annotate(table, references).attrs["methods"] == (
        "None of the 30 features had a spectrum, so none was annotated."
    )


def test_an_export_without_its_table_keeps_its_features(references, tmp_path):
    spectra, _ = export(tmp_path, KNOWN[:3], stray=[(77, KNOWN[0])])
    table = annotate(spectra, references)
    assert table["feature_id"].tolist() == ["1", "2", "3", "77"] and table["retention_time"][3] == 4620
    assert table["abundance:spectra"][1] == KNOWN[1].intensity.sum()
    assert "give its table too" in table.attrs["notes"][0]


def test_only_the_time_of_an_own_standard_counts(references, tmp_path):
    timed = [replace(s, id=f"own{n}", retention_time=60.0) for n, s in enumerate(KNOWN[:2])]
    for own, levels in (("true", ["standard", "isomer"]), ("false", ["compound", "compound"])):
        with Library.create(tmp_path / own) as standards:
            standards.add(replace(s, metadata=s.metadata | {"own_method": own}) for s in timed)
            table = annotate(export(tmp_path, KNOWN), [references, standards], fdr=0.2)
        assert table["level"][:2].tolist() == levels


def test_every_output_holds_the_study_and_text_stays_text(run, tmp_path):
    with Library.create("hostile") as library:
        library.add([replace(KNOWN[0], name="=1+1"), *KNOWN[1:]])
    outputs = [part for ending in ("tsv", "xlsx", "mztab", "graphml") for part in ("-o", f"out.{ending}")]
    result = run("annotate", *export(tmp_path, KNOWN, sample="=cmd"), "--library", "hostile", *outputs)
    assert result.code == 0 and "30 features in 2 samples" in result.err
    assert Path("out.tsv").read_text().splitlines()[1].split("\t")[5] == "'=1+1"
    assert "The spectra of 30 of 30 features were compared" in Path("out.methods.txt").read_text()
    cell = openpyxl.load_workbook("out.xlsx")["features"]["F2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    lines = [line.split("\t") for line in Path("out.mztab").read_text().splitlines()]
    header, *features = (line for line in lines if line[0] in ("SFH", "SMF"))
    assert [float(line[header.index("abundance_assay[2]")]) for line in features] == [*range(1, 31)]
    assert networkx.read_graphml("out.graphml").nodes["3"]["abundance:=cmd"] == 3000


def test_a_node_is_labelled_with_what_its_level_claims(references, tmp_path):
    study = annotate_study(export(tmp_path, KNOWN[:3] + UNKNOWN[:1]), [references], None, StudyOptions())
    for row, level in zip(study.rows, ("isomer", "formula", "analogue", "none"), strict=True):
        row["level"] = level
    labels = [node.get("label") for node in feature_network(study).nodes.values()]
    assert labels == ["compound 0", "C10H20O4", "like compound 2", None]


@given(st.integers(0, 1000), st.sampled_from([0.01, 0.05, 0.2]))
def test_the_whole_table_keeps_the_stated_rate(seed, fdr):
    chances = np.sort(1 - np.random.default_rng(seed).beta(0.3, 2, (3, 80)), axis=0)
    confidence = dict(zip(("compound", "isomer", "formula"), chances, strict=True))
    q_values = {
        level: np.array([1 - values[values >= value].mean() for value in values])
        for level, values in confidence.items()
    }
    errors = [
        1 - confidence[level][row]
        for row, level in enumerate(assign_levels(confidence, q_values, fdr))
        if level
    ]
    assert len(errors) >= (q_values["isomer"] <= fdr).sum() > 0 and np.mean(errors) <= fdr + 1e-6
