"""Pieces, a library, isotopes and a choice of adducts each change what `identify` says."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import spectrail
from spectrail import InputError, Spectrum
from spectrail.chemistry.formula import Formula
from spectrail.chemistry.isotopes import expected_ratios
from spectrail.chemistry.trees.decomposition import counts_of
from spectrail.identification.evidence import EVIDENCE
from spectrail.identification.joining import probability

ESTER, ISOMER = "CCN(CC)CCOC(=O)c1ccc(N)cc1", "CCN(CC)CCNC(=O)c1ccc(O)cc1"
PROCAINE = Spectrum(
    [72.0808, 92.0495, 100.1121, 120.0444, 164.0706],
    [10, 8, 100, 70, 30],
    237.1598,
    id="q",
    polarity="positive",
)


@pytest.fixture
def candidates(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    meta = ESTER.replace("ccc(N)cc1", "cccc(N)c1")
    (path := tmp_path / "candidates.csv").write_text(
        f"name,SMILES,Vendor id,score\npara,{ESTER},=V1,7\nmeta,{meta},V2,8\namide,{ISOMER},V3,9\n"
    )
    return path


def shares(candidates, **options):
    table = spectrail.identify(PROCAINE, candidates, **options)
    return dict(zip(table["name"], table["score"], strict=True))


def test_pieces_rule_out_the_wrong_linkage_and_own_columns_come_along(candidates):
    table = spectrail.identify(PROCAINE, candidates)
    assert (table["name"][2], table["Vendor id"][2], table["candidate_score"][2]) == ("amide", "V3", "9")
    assert table["score"].sum() == pytest.approx(1, abs=1e-5)
    assert table["score"][2] < 0.05
    assert 0 < table["probability"][0] < table["score"][0] + 0.2
    assert table["probability"][1:].isna().all()


def test_a_library_speaks_for_and_against(candidates, library):
    plain = shares(candidates)
    chloro = replace(PROCAINE, mz=PROCAINE.mz + 33.961 * np.array([0, 1, 0, 1, 1]), precursor_mz=271.1208)
    library.add(replace(chloro, id="relative", metadata={"smiles": "CCN(CC)CCOC(=O)c1cc(N)cc(Cl)c1"}))
    assert (with_relative := shares(candidates, library=library))["meta"] > plain["meta"]
    library.add(
        Spectrum([65.039, 93.033, 121.028], [1, 1, 1], 237.1598, id="own", metadata={"smiles": ESTER})
    )
    assert shares(candidates, library=library)["para"] < with_relative["para"] / 3
    library.add(replace(PROCAINE, id="own", metadata={"smiles": ESTER}), replace=True)
    table = spectrail.identify(PROCAINE, candidates, library=library)
    assert (table["name"][0], table["library_score"][0]) == ("para", 1)
    with pytest.raises(InputError, match="expected an open library"):
        spectrail.identify(PROCAINE, candidates, library=library.path)


def test_a_library_spectrum_moves_the_probability_both_ways():
    def chance(is_held, score):
        evidence = np.zeros(2, EVIDENCE)
        evidence["is_held"], evidence["own_score"] = is_held, score
        return probability(evidence, np.array([3.0, 0.0]), 10, None)

    assert chance(True, 0.1) < chance(False, 0) < chance(True, 0.95)


def test_adducts_can_be_restricted(candidates):
    assert spectrail.identify(PROCAINE, candidates, adducts=["[M+Na]+"]).empty
    assert len(spectrail.identify(PROCAINE, candidates, adducts="M+Na,M+H")) == 3
    assert (
        "allowed adducts"
        in spectrail.identify(PROCAINE, candidates, adducts=["[M-H]-"]).attrs["unmatched"][0][1]
    )
    with pytest.raises(InputError, match="adduct"):
        spectrail.IdentifyOptions(adducts=["nonsense"])


def test_the_report_and_the_picture_show_the_pieces(run, candidates):
    spectrail.write(replace(PROCAINE, id="<script>"), "q.mgf")
    assert run("identify", "q.mgf", "--structures", candidates, "-o", "r.html", "--plot", "p.png").code == 0
    report = Path("r.html").read_text()
    assert ("C7H6NO, m/z 120.0444" in report, "<script>" in report) == (True, False)
    assert Path("p.png").stat().st_size > 10_000


def test_expected_isotope_ratios():
    ions = np.array([counts_of(Formula.parse(formula)) for formula in ("C10H8", "CH3Cl")])
    np.testing.assert_allclose(expected_ratios(ions), [[0.109, 0.0053], [0.011, 0.32]], atol=1e-3)


SIRIUS = ">compound x\n>parentmass 216.1010\n>ionization [M+H]+\n>ms1\n{}\n>ms2\n174.0541 100\n"
MGF = "BEGIN IONS\nPEPMASS=216.1010\nMSLEVEL=1\n{}\nEND IONS\n"
MGF += "BEGIN IONS\nPEPMASS=216.1010\nCHARGE=1+\n174.0541 100\nEND IONS\n"


@pytest.mark.parametrize("template", [SIRIUS, MGF])
def test_an_isotope_pattern_settles_the_formula(run, template):
    firsts = []
    for second in (32, 1):
        Path("q.txt").write_text(template.format(f"216.1010 100\n217.1036 11\n218.0981 {second}"))
        assert run("formulas", "q.txt", "-o", "f.jsonl", "--precursor-tol", "20ppm").code == 0
        firsts.append(json.loads(Path("f.jsonl").read_text().splitlines()[0])["formula"])
    assert ["Cl" in formula for formula in firsts] == [True, False]
    assert "ms1_isotopes" not in next(spectrail.read("q.txt")).metadata
