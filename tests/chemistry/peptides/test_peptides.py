from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mass

from spectrail import Spectrum, point_cloud, read, write
from spectrail.chemistry.peptides.decoys import decoy_of
from spectrail.chemistry.peptides.ions import annotate, ion_mz, possible_ions
from spectrail.chemistry.peptides.labels import peptide_of
from spectrail.chemistry.peptides.peptide import parse as parse_peptide

MSP = "Name: {}\nComment: Parent=500.2 {}\nNum peaks: 1\n100 1\n"
MGF = "BEGIN IONS\nPEPMASS=500.2\nCHARGE=2+\nSEQ={}\n{}\n100 1\nEND IONS\n"


@pytest.mark.parametrize(
    ("text", "proforma"),
    [
        (
            MSP.format("AM(O)CK/2", "Mods=2/1,M,Oxidation/2,C,Carbamidomethyl"),
            "AM[Oxidation]C[Carbamidomethyl]K",
        ),
        (MSP.format("AMCK/2_2(1,M,Oxidation)(2,C,CAM)_46eV", ""), "AM[Oxidation]C[Carbamidomethyl]K"),
        (MSP.format("AMCK/2", "Mods=2(-1,A,Acetyl)(2,C,CAM)"), "[Acetyl]-AMC[Carbamidomethyl]K"),
        (MSP.format("AMC[339]K/2", "Mods=1/2,C,ICAT-C:13C(9) Nreps=2/2"), "AMC[ICAT-C:13C(9)]K"),
        (MSP.format("AMCK/2", "Mods=1/1,M,Oxidation ModString=AMCK//Oxidation@M2/2"), "AM[Oxidation]CK"),
        (MSP.format("n[43]AM[147]CK/2", ""), "[+42.0106]-AM[+15.9949]CK"),
        (MSP.format("AMCK/2", "Mods=1/3,K,Unheard"), "AMCK[Unheard]"),
        (MSP.format("AMCK/2", "Mods=0"), "AMCK"),
        (MSP.format("AMCK/2", "Mods=1/0,M,Oxidation"), None),
        (MGF.format("+42.011AM+15.995CK", ""), "[+42.0106]-AM[+15.9949]CK"),
        (MGF.format("K.AM(ox)C(UniMod:4)K.L", ""), "AM[Oxidation]C[Carbamidomethyl]K"),
        (MGF.format("_AM(Oxidation (M))CK_", ""), "AM[Oxidation]CK"),
        (MGF.format("AMCK[+123.456]-[Amidated]", ""), "AMCK[+123.456]-[Amidated]"),
        (MGF.format("AMCK", "USER03=0-UNIMOD:1,2-MOD:00425"), "[Acetyl]-AM[Oxidation]CK"),
        (MGF.format("AMCK,AMCK", "USER03=;"), "AMCK"),
        (MGF.format("AMCK,AMCK", "USER03=2-UNIMOD:35;"), None),
        (MGF.format("AMCK,MACK", ""), None),
        (MGF.format("*..*", ""), None),
    ],
)
def test_labels_become_proforma(parse, tmp_path, text, proforma):
    [spectrum] = parse(text).spectra
    assert spectrum.metadata.get("proforma") == proforma
    for ending in ("msp", "mgf", "mzspeclib.txt"):
        write([spectrum], tmp_path / f"out.{ending}")
        assert list(read(tmp_path / f"out.{ending}")) == [spectrum]


@given(st.text("AMK[]()+-.019nc/_", max_size=14))
def test_any_text_is_a_peptide_that_reads_back_or_none(text):
    if peptide := parse_peptide(text):
        assert parse_peptide(str(peptide)).sequence == peptide.sequence


def test_ions_agree_with_pyteomics():
    ions = possible_ions(8, 3)
    ions = ions[np.isin(ions["variant"], ["", "-H2O", "-NH3"])]
    expected = [
        mass.fast_mass(
            "SAMPLERK"[:length] if series == "b" else "SAMPLERK"[-length:], series + variant, charge
        )
        for series, length, charge, variant, _ in ions.tolist()
    ]
    assert ion_mz(parse_peptide("SAMPLERK"), ions) == pytest.approx(expected, abs=1e-5)


def measured(label, error=0.0, true=None):
    """b2, y3 and y5 2+, and a peak that is no ion."""
    peptide, ions = parse_peptide(true or label), possible_ions(8, 2)
    wanted = [("b", 2, 1, ""), ("y", 3, 1, ""), ("y", 5, 2, "")]
    mz = ion_mz(peptide, ions[[ion[:4] in wanted for ion in ions.tolist()]])
    return Spectrum(
        [*(mz + error), 60.0],
        [4, 3, 2, 1],
        peptide.mass / 2 + 1.007276,
        charge=2,
        metadata={"sequence": label},
    )


@pytest.mark.parametrize(
    "spectrum",
    [
        measured("SAMPLERK"),
        measured("SAMPLERK", error=0.3),
        measured("SAMPLCRK", true="SAMPLC[Carbamidomethyl]RK"),
        measured("SAMPLE[Unheard]RK", true="SAMPLE[+77.7]RK"),
    ],
)
def test_annotation_finds_the_tolerance_and_the_unstated_masses(spectrum):
    labels = annotate(spectrum.mz, spectrum.intensity, peptide_of(spectrum), spectrum).labels(4)
    assert labels == [None, "b2", "y5^2", "y3"]


def test_a_decoy_has_the_same_ions_of_a_shuffled_peptide():
    target = measured("SAM[Oxidation]PLEGK", error=0.003)
    decoy = decoy_of(target, peptide_of(target))
    sequence = parse_peptide(decoy.name).sequence
    assert sequence != "SAMPLEGK" and sequence[-1] == "K" and Counter(sequence) == Counter("SAMPLEGK")
    assert "M[Oxidation]" in decoy.name
    expected = dict(zip(target.intensity, target.mz, strict=True))
    moved = measured(decoy.name, error=0.003)
    assert moved.mz[moved.intensity == 2] != expected[2]
    expected[2] = moved.mz[moved.intensity == 2][0]  # y5; the short ions stay
    assert dict(zip(decoy.intensity, decoy.mz, strict=True)) == pytest.approx(expected)
    assert decoy.precursor_mz == target.precursor_mz


def test_a_point_takes_its_residue_or_else_the_proxies():
    spectrum = measured("SAMPLERK")
    cloud = point_cloud(spectrum, alpha=2, beta=0, k=1).set_index("ion", drop=False)
    knowledge = -np.log2(cloud["intensity"]) + 2 * cloud["mz"] / spectrum.precursor_mz
    assert list(cloud["residue"][1:]) == ["A", "P", "E"]
    assert (cloud["s_knowledge"] / knowledge).tolist() == pytest.approx(
        [np.cos(2 * np.pi * 60 / spectrum.mz[-1]), 0.62, 0.12, -0.74]
    )
    assert (cloud["s_time"]["y3"], cloud["s_entropy"]["y3"]) == (0.83, 0)


@pytest.mark.parametrize(
    ("text", "shift"),
    [
        ("K.M[15.9949]PEK.R", 15.9949),
        ("M[147]PEK", 15.9949),
        ("AC[57.0215]K", 57.0215),
        ("AC[160]K", 57.0215),
        ("n[42.0106]AK", 42.0106),
        ("n[43]AK", 42.0106),
        ("AS[79.9663]K", 79.9663),
        ("AS[12.5]K", 12.5),
    ],
)
def test_an_unsigned_number_is_a_residue_or_a_shift(text, shift):
    assert parse_peptide(text).modifications[0].mass == pytest.approx(shift, abs=1e-4)
