"""Precursor differences that are common between related compounds get their names here."""

from bisect import bisect_left

from spectrail.chemistry.formula import Formula

_TOLERANCE = 0.005
_PLAIN = "H2 H4 C CH2 C2H2 C2H4 C3H6 C4H8 O O2 H2O CO CO2 CH2O NH NH3 S SO3 HPO3 C6H4"
_NAMED = {
    "acetyl": "C2H2O",
    "ethoxy unit": "C2H4O",
    "malonyl": "C3H2O3",
    "prenyl": "C5H8",
    "glycine": "C2H3NO",
    "taurine": "C2H5NO2S",
    "pentose": "C5H8O4",
    "deoxyhexose": "C6H10O4",
    "hexose": "C6H10O5",
    "glucuronic acid": "C6H8O6",
    "HexNAc": "C8H13NO5",
    "2 hexoses": "C12H20O10",
    "CF2": "CF2",
}
_EXCHANGES = (
    ("F", "H"),
    ("Cl", "H"),
    ("Br", "H"),
    ("Na", "H"),
    ("C2", "H2"),
    ("K", "H"),
    ("O", "NH"),
    ("O", "H2"),
    ("S", "O"),
)
_DIFFERENCES = sorted(
    [(Formula.parse(formula).mass, formula) for formula in _PLAIN.split()]
    + [(Formula.parse(formula).mass, name) for name, formula in _NAMED.items()]
    + [((Formula.parse(new) - Formula.parse(old)).mass, f"{new} for {old}") for new, old in _EXCHANGES]
    + [(1.003355, "13C")]
)


def name_difference(difference: float) -> str | None:
    """Name each difference within 0.005 Da, of either sign, nearest first. The ions are singly charged."""
    size = abs(difference)
    near = _DIFFERENCES[bisect_left(_DIFFERENCES, (size - _TOLERANCE, "")) :][:4]
    errors = sorted((abs(mass - size), name) for mass, name in near)
    return " or ".join(name for error, name in errors if error <= _TOLERANCE) or None
