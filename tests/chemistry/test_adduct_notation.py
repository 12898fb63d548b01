import pytest

from spectrail.chemistry.adduct_notation import read_notation, standard_form


@pytest.mark.parametrize(
    ("standard", "spellings"),
    {
        "[M+H]+": [
            "(M+H)+",
            "MH+",
            "[M+H+]",
            "[M+H]\u207a",
            "[M + H]1+",
            "[M+H]+1",
            "m+h",
            "[M+H]+ (1.0073)",
        ],
        "[M-H]-": ["(M-H)-", "[M\u2212H]\u2212", "[M\u2013H]\u2013", "M-H", "[M-H+]", "[M-H]\u207b", "M-H-"],
        "[M+2H]2+": ["M+2H", "[M+2H]++", "[M+2H]\u00b2\u207a", "MH2++", "[M+2H]+2"],
        "[2M+Na]+": ["2M+Na"],
        "[M+H-H2O]+": ["(M+H)+[-H2O]"],
        "[M]+": ["[M]+*", "M+.", "[M]+\u2022"],
        "[M+Cl]-": ["[M+Cl-]", "M+Cl"],
        None: ["Unknown", "[M+?]+", "[M-3]+", "M-H+Na", "[M+H]+,[M+Na]+", ""],
    }.items(),
)
def test_spellings(standard, spellings):
    assert [standard_form(text, None) for text in spellings] == [standard] * len(spellings)


def test_a_charge_is_read_even_if_the_groups_are_not():
    texts = ("[Cat+H]2+", "[M+CH3COO]-/[M-CH3]-", "[M+H]+/[M-H]-", "-")
    assert [read_notation(text).charge for text in texts] == [2, -1, 0, 0]
