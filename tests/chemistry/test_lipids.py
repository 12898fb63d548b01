import pytest

from spectrail import InputError
from spectrail.chemistry.formula import Formula
from spectrail.chemistry.lipids import predict


def test_formulas():
    assert str(Formula.parse("HOCH3") + Formula(Cl=1) - Formula(H=1)) == "CH3ClO"
    assert Formula.parse("C8H11N4O2").mz(1) == pytest.approx(195.08765, abs=1e-5)
    with pytest.raises(InputError):
        Formula.parse("C2Xx")


@pytest.mark.parametrize(
    ("lipid_class", "chains", "adduct", "precursor", "fragments"),
    [
        ("PC", [(16, 0), (18, 1)], "[M+H]+", 760.5851, [184.0733, 496.3398, 504.3449]),
        ("PE", [(16, 0), (18, 1)], "[M-H]-", 716.5236, [140.0118, 255.2330, 281.2486, 452.2783]),
        ("TG", [(16, 0), (18, 1), (18, 1)], "[M+NH4]+", 876.8015, [577.5190, 603.5347]),
    ],
)
def test_textbook_ions(lipid_class, chains, adduct, precursor, fragments):
    spectrum = predict(lipid_class, chains, adduct)
    assert spectrum.precursor_mz == pytest.approx(precursor, abs=1e-4)
    assert all(abs(spectrum.mz - fragment).min() < 1e-4 for fragment in fragments)
