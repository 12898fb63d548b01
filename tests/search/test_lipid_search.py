"""Predicted lipids are judged by their diagnostic ions. The queries are textbook spectra, typed in."""

from dataclasses import replace

import numpy as np
import pytest

from spectrail import Library, Spectrum, annotate, write
from spectrail.chemistry.lipids.abbreviations import lipid_named
from spectrail.chemistry.lipids.enumeration import enumerate_lipids
from spectrail.chemistry.lipids.species import from_shorthand
from spectrail.chemistry.lipids.spectra import predict
from spectrail.study.lipids import off_the_line

PE = {"precursor_mz": 716.5236, "polarity": "negative"}


@pytest.fixture(scope="module")
def lipids(tmp_path_factory):
    with Library.create(tmp_path_factory.mktemp("lipids"), graph=False, vectors=False) as library:
        library.add(predict((lipid, {}) for lipid in enumerate_lipids("common_chains")))
        yield library


def first(library, peaks, **fields):
    return next(iter(library.search(Spectrum([*peaks], [*peaks.values()], **fields))), None)


def test_chains_are_named_only_if_their_ions_are_there(lipids):
    head = {140.0118: 4, 196.038: 5}
    whole = first(lipids, head | {255.233: 45, 281.2486: 100, 452.278: 8}, **PE)
    assert whole["name"] == "PE 16:0_18:1" and whole["confidence"] > 0.9
    assert first(lipids, head | {281.2486: 100}, **PE)["name"] == "PE 34:1"
    assert first(lipids, head | {241.2173: 45, 295.2643: 100}, **PE)["name"] == "PE 15:0_19:1"  # in no entry


def test_a_class_is_named_only_if_its_ions_are_there(lipids):
    query = Spectrum([86.0964, 300.2], [100, 10], 760.5851, id="q", polarity="positive")
    assert lipids.search(query).unmatched() == [
        ("q", "the predicted lipids of its mass lack the ions of their classes")
    ]
    assert first(lipids, {184.0733: 100}, precursor_mz=760.5851, polarity="positive")["name"] == "PC 34:1"


def test_a_run_full_of_lipids_does_not_settle_a_tie_between_formulas(lipids):
    head_group_alone = Spectrum([184.0733], [100], 746.5876, polarity="positive")  # PC 33:1 or PC O-34:1
    run = [lipids[id] for id in lipids.search(head_group_alone, mode="open", top=200)["library_id"]]
    with Library.create(lipids.path.with_name("odd")) as odd:
        odd.add(predict([(from_shorthand("PC 15:0_18:1"), {})]))
        hits = lipids.search([head_group_alone, *run], also=odd, top=1, precursor_tol="0.03Da")
    assert hits["formula_confidence"][0] < 0.7 < np.median(hits["formula_confidence"])


def test_a_free_fatty_acid_is_found_by_its_mass_alone(lipids):
    hit = first(lipids, {283.2643: 100}, precursor_mz=283.2643, polarity="negative")
    assert (hit["name"], hit["score"], hit["flags"]) == ("FA 18:0", 0, "by_mass_alone")


def test_a_measured_reference_that_fits_goes_first(lipids, library):
    library.add(
        measured := Spectrum([255.233, 281.2486, 333.3], [45, 100, 80], **PE, id="m", name="measured")
    )
    assert lipids.search(measured, also=library)["name"][:2].tolist() == ["measured", "PE 16:0_18:1"]


def test_annotate_names_lipids_as_isomers_and_flags_a_stray(lipids, tmp_path):
    names = [f"PE {a}_{b}" for a in ("16:0", "18:0") for b in ("18:1", "18:2", "20:3", "20:4", "22:6")]
    species = [from_shorthand(name).species for name in names]
    seconds = np.array([20.0 * s.carbons - 25 * s.double_bonds for s in species])
    assert list(off_the_line(names, seconds)) == []
    seconds[3] += 120
    spectra = (lipids[f"{name} [M-H]- (predicted)"] for name in names)
    write(
        (replace(s, name=None, retention_time=t) for s, t in zip(spectra, seconds, strict=True)),
        tmp_path / "run.mgf",
    )
    table = annotate(tmp_path / "run.mgf", lipids).set_index("name")
    assert {*table.index} == {*names} and {*table["level"]} == {"isomer"}
    assert table["flags"].dropna().to_dict() == {names[3]: "120 s too late for its class, PE"}


def test_find_knows_abbreviations_and_sums(lipids):
    def found(name):
        return {entry["name"] for entry in lipids.find(name=name)}

    assert found("POPC") == {"PC 16:0_18:1"} and found("dppe") == {"PE 16:0_16:0"}
    assert found("PC 34:1") == {"PC 34:1", "PC 16:0_18:1", "PC 16:1_18:0"}
    assert lipid_named("Cer 42:2") == lipid_named("Cer d42:2") != lipid_named("Cer 42:2;O3")
    assert lipid_named("SM 18:1/16:0") == lipid_named("SM 18:1;O2/16:0") is not None
    assert found("pc34:1") == found("PC 34:1") and found("LysoPC 16:0") == {"LPC 16:0"}
    assert all(
        from_shorthand(entry["name"]).species[1:3] == (52, 1) for entry in lipids.find(name="TAG 52:1")
    )
