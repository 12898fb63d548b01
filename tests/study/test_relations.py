"""Which of the features that elute together is taken for an ion of which. The masses are made up."""

import numpy as np
import pytest

from spectrail import Spectrum
from spectrail.study.features import Features
from spectrail.study.relations import relation_flags

PROTON, AMMONIA, C13 = 1.007276, 17.026549, 1.003355


def flags_of(*ions):
    """Each ion is its m/z, its abundance, its fragments and the adduct that a library named it as."""
    mz, amounts, fragments, adducts = zip(*((*ion, *([], None)[len(ion) - 2 :]) for ion in ions), strict=True)
    spectra = [
        Spectrum(peaks, np.ones(len(peaks)), own, polarity="positive") if peaks else None
        for own, peaks in zip(mz, fragments, strict=True)
    ]
    ids, ones = list("abcd"[: len(ions)]), np.ones(len(ions))
    features = Features(ids, np.array(mz), 60 * ones, ones, spectra, ["s"], np.c_[[*amounts]], [], "", [])
    return ["".join(own) for own in relation_flags(features, adducts)]


@pytest.mark.parametrize(
    ("ions", "expected"),
    [
        ([(200, 90), (400 - PROTON, 10)], ["", "adduct [2M+H]+ of a"]),
        ([(200, 10), (400 - PROTON, 90)], ["adduct [M+2H]2+ of b", ""]),
        ([(200, 10), (400 - PROTON, 90, [200])], ["", "adduct [2M+H]+ of a"]),
        ([(200, 90), (400 - PROTON, 10, [], "[M+H]+")], ["adduct [M+2H]2+ of b", ""]),
    ],
)
def test_a_dimer_is_told_from_a_doubly_charged_ion(ions, expected):
    assert flags_of(*ions) == expected


def test_a_name_tells_a_loss_of_ammonia_from_an_ammonium_adduct():
    assert flags_of((130, 90), (130 + AMMONIA, 50, [130])) == ["", "adduct [M+NH4]+ of a"]
    assert flags_of((130, 90), (130 + AMMONIA, 50, [130], "[M+H]+")) == ["in-source fragment of b", ""]


def test_adducts_are_counted_from_the_named_ion():
    assert flags_of((900, 90, [600], "[M+NH4]+"), (904.9554, 9), (921.9819, 9)) == [
        "",
        "adduct [M+Na]+ of a",
        "",
    ]


def test_a_faint_ion_is_not_the_source_of_a_strong_one():
    assert flags_of((300, 10, [250]), (250, 90)) == ["", "in-source fragment of a"]
    assert flags_of((300, 1, [250]), (250, 90)) == ["", ""]


def test_flags_lead_to_a_feature_without_one():
    ions = (200, 90), (400 - PROTON, 50), (400 - PROTON + C13, 20, [200])
    assert flags_of(*ions) == ["", "adduct [2M+H]+ of a", "isotope of b"]
    ions = (250 + 21.9819 + 50, 90, [250]), (250, 50), (250 + 21.9819, 5)
    assert flags_of(*ions) == ["", "in-source fragment of a", "adduct [M+Na]+ of b"]
