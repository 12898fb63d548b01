"""An answer has three levels, alternatives and flags, and a compound does not compete with itself."""

from dataclasses import replace

import numpy as np
import pytest

from spectrail import InputError, Library, Spectrum
from spectrail.confidence.wording import in_words
from tests.search.test_searcher import everywhere
from tests.synthetic import distinct_spectra, isomer_families

COLUMNS = ("confidence", "isomer_confidence", "formula_confidence")
SMILES = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
KEYED = {"inchikey": "RYYVLZVUVIJVGH-UHFFFAOYSA-N", "formula": "C8H10N4O2", "adduct": "[M+H]+"}
CAFFEINE = Spectrum(
    [69.0447, 83.0604, 110.0713, 123.0427, 138.0662],
    [8, 6, 25, 9, 100],
    195.0877,
    id="a",
    name="Caffeine",
    polarity="positive",
    metadata=KEYED,
)


@pytest.mark.parametrize("level", ["compound", "isomer", "formula"])
def test_the_level_sets_the_q_value_in_every_way_of_searching(run, library, level):
    library.add((spectra := isomer_families(1, 10))[::2])
    hits = everywhere(run, library, spectra[1::2], level=level, top=1, fdr=0.9)
    levels = np.column_stack([hits[column] for column in COLUMNS])
    assert (np.diff(levels) >= 0).all()
    chosen = levels[:, ["compound", "isomer", "formula"].index(level)]
    assert hits["q_value"].min() == pytest.approx(1 - chosen.max(), abs=1e-6)


def test_an_unknown_level_is_refused(library):
    with pytest.raises(InputError, match="level"):
        library.search([], level="class")


def test_alternatives_are_the_compounds_that_score_nearly_as_well(library):
    twins = [replace(CAFFEINE, id=f"t{n}", name=f"twin {n % 7}", metadata={}) for n in range(9)]
    library.add([CAFFEINE, replace(CAFFEINE, id="far", name="far", mz=[69.0447], intensity=[1], metadata={})])
    assert library.search(CAFFEINE)["alternatives"].tolist() == [None, None]
    library.add(twins)
    assert (
        library.search(CAFFEINE, top=1)["alternatives"][0]
        == "twin 0; twin 1; twin 2; twin 3; twin 4; and 2 more"
    )


def test_the_closing_lines_name_the_level_that_keeps_more(library):
    library.add([CAFFEINE, replace(CAFFEINE, id="b", name="isomer", metadata={"formula": "C8H10N4O2"})])
    fdr = float(library.search(CAFFEINE, level="isomer")["q_value"][0])
    hits = library.search(CAFFEINE, fdr=fdr)
    assert not len(hits)
    assert any(note.startswith("--level isomer would keep 1 of") for note in hits.notes())


@pytest.mark.parametrize(
    ("change", "flags", "is_withheld"),
    [
        ({"polarity": "negative", "metadata": {}}, "polarity_conflict", True),
        ({"charge": 2, "metadata": {}}, "charge_conflict", True),
        ({"metadata": {"ms_level": 3}}, "ms_level_conflict", True),
        ({"metadata": {"adduct": "[M+Na]+"}}, "adduct_conflict", False),
        ({"precursor_mz": 195.0957}, "mass_error", False),
        (
            {"charge": -2, "polarity": None, "metadata": {"ms_level": 3}},
            "polarity_conflict; charge_conflict; ms_level_conflict",
            True,
        ),
    ],
)
def test_a_conflict_is_flagged_and_costs_confidence(library, change, flags, is_withheld):
    library.add(CAFFEINE)
    (plain,), (hit,) = (
        library.search(query, any_polarity=True) for query in (CAFFEINE, replace(CAFFEINE, **change))
    )
    assert (plain["flags"], hit["flags"]) == (None, flags)
    for column in COLUMNS:
        assert (
            hit[column] is None
            if is_withheld
            else hit[column] <= 0.8 * plain[column] / plain["formula_confidence"]
        )


def test_one_adduct_in_two_spellings_is_no_conflict(library):
    library.add(replace(CAFFEINE, polarity="negative", metadata={"adduct": "[M+HCOO]-"}))
    assert (
        library.search(replace(CAFFEINE, polarity="negative", metadata={"adduct": "M+FA-H"}))["flags"][0]
        is None
    )


def test_repeated_scans_count_once(library):
    library.add(references := distinct_spectra(0, 30))
    junk = replace(references[0], mz=[references[0].mz[0], 295.5], intensity=[1, 50])
    once, often = (library.search(references[1:] + [junk] * times, top=1) for times in (1, 500))
    for column in ("confidence", "q_value"):
        np.testing.assert_allclose(once[column], often[column][:30], atol=1e-4)


@pytest.mark.parametrize(
    "labels",
    [
        {},
        {"smiles": SMILES},
        {"inchi": "InChI=1S/C8H10N4O2/c1-10-4-9-6-5(10)7(13)12(3)8(14)11(6)2/h4H,1-3H3"},
    ],
)
@pytest.mark.parametrize("keyless_first", [False, True])
def test_a_compound_does_not_compete_with_itself(run, library, tmp_path, labels, keyless_first):
    own = replace(CAFFEINE, id="own", name="my standard" if labels else "CAFFEINE", metadata=labels)
    for spectrum in (own, CAFFEINE) if keyless_first else (CAFFEINE, own):
        library.add(spectrum)
    with Library.create(tmp_path / "keyed") as keyed:
        keyed.add([CAFFEINE, replace(own, metadata=KEYED)])
        assert (
            everywhere(run, library, [CAFFEINE])["confidence"].tolist()
            == keyed.search(CAFFEINE)["confidence"].tolist()
        )
    assert library.info()["compounds"] == len(library.search(CAFFEINE, mode="open", per_compound=True)) == 1
    assert library["own"] == own


def test_a_name_alone_joins_nothing(library):
    library.add([CAFFEINE, replace(CAFFEINE, id="other", precursor_mz=300, metadata={})])
    assert library.info()["compounds"] == 2


def test_wrong_windows_warn_of_a_library_that_matches_anywhere(library):
    library.add(spectra := distinct_spectra(3, 60))
    assert any(
        note.startswith("check: ") and " passes 0 for" in note
        for note in library.search(spectra, fdr=0.2).notes()
    )
    weak = [replace(s, intensity=s.intensity**0.2) for s in spectra]
    library.add(
        replace(s, id=f"{s.id}+{shift}", precursor_mz=s.precursor_mz + shift)
        for s in weak
        for shift in (7.0035, 11.0055, 13.0065)
    )
    assert any(note.startswith("warning: ") for note in library.search(weak, fdr=0.2).notes())


@pytest.mark.parametrize(
    ("levels", "words"),
    [
        ((0.97, 0.98, 0.99), "caffeine, 97%"),
        ((0.56, 0.98, 0.99), "caffeine or a close isomer, 98%; caffeine itself, 56%"),
        ((0.2, 0.6, 0.95), "C8H10N4O2, 95%; caffeine itself, 20%"),
        ((0.6, 0.7, 0.8), "caffeine or a close isomer, 70%; caffeine itself, 60%"),
        ((0.03, 0.1, 0.2), "probably not caffeine, 3%"),
        ((None, None, None), "caffeine"),
    ],
)
def test_the_answer_in_words(levels, words):
    assert (
        in_words({"name": "caffeine", "formula": "C8H10N4O2", **dict(zip(COLUMNS, levels, strict=True))})
        == words
    )
