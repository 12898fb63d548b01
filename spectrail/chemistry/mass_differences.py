"""Precursor differences that are common between related compounds get their names here."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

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
    ("Cl", "OH"),
)
_FORMULAS = (
    {formula: Formula.parse(formula) for formula in _PLAIN.split()}
    | {name: Formula.parse(formula) for name, formula in _NAMED.items()}
    | {f"{new} for {old}": Formula.parse(new) - Formula.parse(old) for new, old in _EXCHANGES}
)
_DIFFERENCES = sorted([(formula.mass, name) for name, formula in _FORMULAS.items()] + [(1.003355, "13C")])


def name_difference(difference: float) -> str | None:
    """Name each difference within 0.005 Da, of either sign, nearest first. The ions are singly charged."""
    size = abs(difference)
    near = _DIFFERENCES[bisect_left(_DIFFERENCES, (size - _TOLERANCE, "")) :][:4]
    errors = sorted((abs(mass - size), name) for mass, name in near)
    return " or ".join(name for error, name in errors if error <= _TOLERANCE) or None


def name_shift(shift: float) -> str | None:
    """Name a difference with its sign, as in +CH2 or -hexose. One of no mass is "same mass"."""
    if abs(shift) <= _TOLERANCE:
        return "same mass"
    name = name_difference(shift) if math.isfinite(shift) else None
    return name and " or ".join("+-"[int(shift < 0)] + part for part in name.split(" or "))


def shifts_cancel(shifts: Sequence[float]) -> bool:
    """Tell whether each shift has a name, and the atoms of those names add up to nothing."""
    choices = []
    for shift in shifts:
        if not abs(shift) <= _TOLERANCE:
            names = (math.isfinite(shift) and name_difference(shift)) or ""
            choices.append(
                [
                    _FORMULAS[name] * (1 if shift > 0 else -1)
                    for name in names.split(" or ")
                    if name in _FORMULAS
                ]
            )
    return bool(choices) and any(not sum(formulas, Formula()) for formulas in product(*choices))


@cache
def named_millidaltons() -> np.ndarray:
    """Mark each mDa that is near a named difference. The last one is not."""
    named = np.zeros(int(1000 * _DIFFERENCES[-1][0]) + 10, np.bool_)
    for formula in _FORMULAS.values():
        named[int(1000 * formula.mass) - 3 : int(1000 * formula.mass) + 4] = True
    return named
