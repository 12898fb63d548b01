import zipfile
from pathlib import Path

import numpy as np
import pytest

from spectrail import InputError, read
from spectrail.chemistry.formula import Formula
from spectrail.chemistry.lipids.diagnostic_ions import Peaks, examine, strongest_near
from spectrail.chemistry.lipids.enumeration import combinations, enumerate_lipids
from spectrail.chemistry.lipids.rules import CLASSES, rule_of
from spectrail.chemistry.lipids.species import Lipid, from_shorthand
from spectrail.chemistry.lipids.spectra import ions_of, predict
from spectrail.engine.tolerance import Tolerance


def test_formulas():
    assert str(Formula.parse("HOCH3") + Formula(Cl=1) - Formula(H=1)) == "CH3ClO"
    assert Formula.parse("C8H11N4O2").mz(1) == pytest.approx(195.08765, abs=1e-5)
    with pytest.raises(InputError):
        Formula.parse("C2Xx")


def spectrum_of(name, adduct):
    return next(s for s in predict([(from_shorthand(name), {})]) if s.metadata["adduct"] == adduct)


@pytest.mark.parametrize(
    ("name", "adduct", "shown_as", "precursor", "fragments"),
    [
        ("PC 18:1/16:0", "[M+H]+", "PC 34:1", 760.5851, [184.0733]),
        ("PC 18:1/16:0", "[M+HCOO]-", "PC 16:0_18:1", 804.5760, [744.5549, 255.2330, 480.3096]),
        ("PC 18:1/16:0", "[M+CH3COO]-", "PC 16:0_18:1", 818.5917, [744.5549, 281.2486]),
        ("PE 16:0_18:1", "[M-H]-", "PE 16:0_18:1", 716.5236, [140.0118, 281.2486, 452.2783]),
        ("PE P-18:0_20:4", "[M-H]-", "PE O-18:1_20:4", 750.5443, [303.2330, 464.3146, 259.2431]),
        ("PE P-18:0_20:4", "[M+H]+", "PE P-18:0_20:4", 752.5589, [361.2737, 392.2924, 294.3155]),
        ("PS 18:0_18:1", "[M-H]-", "PS 18:0_18:1", 788.5447, [701.5127, 419.2568, 152.9958]),
        ("PI 18:0_20:4", "[M-H]-", "PI 18:0_20:4", 885.5499, [241.0119, 581.3096]),
        ("PG 16:0_18:1", "[M+NH4]+", "PG 16:0_18:1", 766.5593, [577.5190]),
        ("PA 16:0_18:1", "[M-H]-", "PA 16:0_18:1", 673.4814, [391.2255]),
        ("LPC O-16:0", "[M+H]+", "LPC O-16:0", 482.3605, [104.1070]),
        ("SM 18:1;O2/16:0", "[M+H]+", "SM 34:1;O2", 703.5749, [184.0733]),
        ("Cer 18:1;O2/16:0", "[M+H]+", "Cer 18:1;O2/16:0", 538.5194, [264.2686, 282.2791, 252.2686]),
        (
            "Cer 18:1;O2/16:0",
            "[M-H]-",
            "Cer 18:1;O2/16:0",
            536.5048,
            [280.2646, 237.2224, 263.2380, 296.2595],
        ),
        ("GlcCer 18:1;O2/16:0", "[M+H]+", "HexCer 18:1;O2/16:0", 700.5722, [264.2686, 520.5088]),
        ("MG 18:1", "[M+NH4]+", "MG 18:1", 374.3265, [339.2894]),
        ("DG 16:0_18:1", "[M+NH4]+", "DG 16:0_18:1", 612.5562, [313.2737, 577.5190]),
        ("TG 18:1_16:0_18:1", "[M+NH4]+", "TG 16:0_18:1_18:1", 876.8015, [577.5190, 603.5347]),
        ("SE 27:1/18:1", "[M+NH4]+", "CE 18:1", 668.6340, [369.3516]),
        ("FA 20:4", "[M-H]-", "FA 20:4", 303.2330, [259.2431]),
        ("CAR 16:0", "[M+H]+", "CAR 16:0", 400.3421, [85.0284, 341.2686]),
        ("CL 18:2_18:2_18:2_18:2", "[M-2H]2-", "CL 18:2_18:2_18:2_18:2", 723.4788, [279.2330]),
        ("CL 18:2_18:2_18:2_18:2", "[M-H]-", "CL 18:2_18:2_18:2_18:2", 1447.9650, [695.4657, 415.2255]),
        ("BMP 18:1_18:1", "[M+NH4]+", "BMP 18:1_18:1", 792.5749, [339.2894]),
        ("PC 16:0_18:2;O", "[M+HCOO]-", "PC 16:0_18:2;O", 818.5553, [295.2279, 277.2173]),
        ("SHexCer 18:1;O2/24:1", "[M-H]-", "SHexCer 42:2;O2", 888.6240, [96.9601]),
        ("GM3 18:1;O2/18:0", "[M-H]-", "GM3 36:1;O2", 1179.7372, [290.0881]),
        ("Hex2Cer 18:1;O2/16:0", "[M+H]+", "Hex2Cer 18:1;O2/16:0", 862.6250, [520.5088, 264.2686]),
        ("SQDG 16:0_16:0", "[M-H]-", "SQDG 16:0_16:0", 793.5141, [225.0074]),
        ("FAHFA 16:0/18:0;O", "[M-H]-", "FAHFA 16:0/18:0;O", 537.4888, [255.2330, 299.2592]),
        ("NAE 20:4", "[M+H]+", "NAE 20:4", 348.2897, [62.0600]),
        ("BA 24:1;O5;T", "[M-H]-", "BA 24:1;O5;T", 514.2844, [124.0074, 79.9574]),
        ("BA 24:1;O5;G", "[M-H]-", "BA 24:1;O5;G", 464.3018, [74.0248]),
        ("ST 27:1;O;S", "[M-H]-", "ST 27:1;O;S", 465.3044, [96.9601]),
        ("WE 16:0/18:1", "[M+NH4]+", "WE 16:0/18:1", 524.5401, [283.2632]),
    ],
)
def test_textbook_ions(name, adduct, shown_as, precursor, fragments):
    spectrum = spectrum_of(name, adduct)
    assert (spectrum.name, spectrum.precursor_mz) == (shown_as, pytest.approx(precursor, abs=2e-4))
    assert [fragment for fragment in fragments if abs(spectrum.mz - fragment).min() > 2e-4] == []


def test_one_name_is_one_spectrum():
    """Entries are merged by name, which is right only if the name settles the peaks, and the reverse."""
    lipids = (
        lipid for lipid in enumerate_lipids("common_chains") if len(lipid.chains) < 4
    )  # named by its sum
    alone = [spectrum for lipid in lipids for spectrum in predict([(lipid, {})])]
    peaks = {(s.id, (s.precursor_mz, s.polarity, *s.mz, *s.intensity)) for s in alone}
    assert len(peaks) == len({id for id, _ in peaks}) < len(alone)


@pytest.mark.parametrize("lipid_class", CLASSES)
def test_each_class_is_found_in_its_own_spectra(lipid_class):
    lipid = Lipid(lipid_class, list(combinations(lipid_class, "common_chains"))[1])
    assert from_shorthand(str(lipid)) == lipid and from_shorthand(str(lipid.species)) in (
        lipid,
        lipid.species,
    )
    for spectrum in predict([(lipid, {})]):
        adduct = spectrum.metadata["adduct"]
        ions = ions_of(lipid_class)[adduct]
        needs = next(rule["needs"] for key, rule in rule_of(lipid_class).items() if adduct in key.split())
        assert {text for need in needs for text in need.split(" | ")} <= {ion.text for ion in ions}
        peaks = Peaks.of(
            spectrum.mz.copy(), spectrum.intensity.copy(), spectrum.precursor_mz, Tolerance(0.01)
        )
        assert examine(peaks, lipid.species, adduct).names[0] == spectrum.name
        assert examine(peaks._replace(mz=peaks.mz + 0.3), lipid.species, adduct) is None


def test_the_nearest_peaks_agree_with_a_plain_loop():
    random = np.random.default_rng(0)
    mz, heights, targets = (
        np.sort(random.uniform(50, 60, 200)),
        random.random(200),
        random.uniform(49, 61, 300),
    )
    near = [np.flatnonzero(abs(mz - target) <= 0.04) for target in targets]
    expected = [own[heights[own].argmax()] if len(own) else -1 for own in near]
    assert strongest_near(Peaks.of(mz, heights, 500.0, Tolerance(0.04)), targets).tolist() == expected


STRUCTURES = [
    ("X1", "PC(16:0/18:1(9Z))", "PC 34:1", "C42H82NO8P", "A" * 14),
    ("X2", "PC(18:1(11E)/16:0)", "PC 34:1", "C42H82NO8P", "B" * 14),
    ("X3", "PC(18:0/16:1(9Z))", "PC 34:1", "C42H82NO8P", "C" * 14),
    ("X4", "Palmitoylcarnitine", "CAR 16:0", "C23H45NO4", "D" * 14),
    ("X5", "Hexadecanal", "FAL 16:0", "C16H32O", "E" * 14),
    ("X6", "PC(16:0/16:0)", "PC 32:0", "C42H82NO8P", "F" * 14),
]
KEYS = ("LM_ID", "NAME", "ABBREVIATION", "FORMULA", "INCHI_KEY")


def write_lmsd(path):
    items = (
        "".join(f"> <{key}>\n{value}\n\n" for key, value in zip(KEYS, row, strict=True)) for row in STRUCTURES
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("README", "A small stand-in for the database.")
        archive.writestr("structures.sdf", "".join(f"\n\n\nM  END\n{text}$$$$\n" for text in items))


@pytest.mark.parametrize("file", ["lmsd.zip", "lmsd.tsv"])
def test_structures(run, file):
    write_lmsd("lmsd.zip")
    Path("lmsd.tsv").write_text("".join("\t".join(row) + "\n" for row in [KEYS, *STRUCTURES]), "utf-16")
    result = run("lipids", "-o", "out.msp", "--structures", file, "--uncovered", "rest.csv")
    assert result.err.startswith("the rules cover 4 of 6 structures")
    entries = {spectrum.id: spectrum.metadata for spectrum in read("out.msp")}
    assert entries["PC 34:1 [M+H]+ (predicted)"]["lm_id"] == "X1; X2; X3"
    assert entries["PC 16:0_18:1 [M+HCOO]- (predicted)"]["inchikeys"] == f"{'A' * 14}; {'B' * 14}"
    assert entries["CAR 16:0 [M+H]+ (predicted)"]["inchikey"] == "D" * 14
    assert Path("rest.csv").read_text().splitlines()[1:] == [
        "X5,Hexadecanal,FAL 16:0,no rule for its class",
        "X6,PC(16:0/16:0),PC 32:0,its name and its formula disagree",
    ]


@pytest.mark.parametrize("name", ["FA 2:5", "FA 99999:0"])
def test_impossible_chains_are_not_covered(name):
    assert from_shorthand(name) is None


def test_a_polyyne_is_possible():
    assert str(from_shorthand("FA 10:7").formula) == "C10H6O2"
