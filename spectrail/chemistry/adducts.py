"""Singly charged adducts: what turns a molecule into its precursor ion."""

import re
from functools import lru_cache
from typing import NamedTuple

from spectrail.chemistry.formula import Formula
from spectrail.engine.errors import InputError

COMMON = {  # with the log of their odds against the most common one
    "positive": {"[M+H]+": 0.0, "[M+NH4]+": -3.0, "[M+Na]+": -3.0, "[M+H-H2O]+": -4.0, "[M+K]+": -5.0},
    "negative": {"[M-H]-": 0.0, "[M+HCOO]-": -3.0, "[M+Cl]-": -4.0, "[M+CH3COO]-": -4.0},
}
_SOLVENTS = {
    "FA": "CH2O2",
    "Hac": "C2H4O2",
    "HAc": "C2H4O2",
    "ACN": "C2H3N",
    "MeOH": "CH4O",
    "TFA": "C2HF3O2",
}


class Adduct(NamedTuple):
    name: str
    change: Formula
    charge: int


@lru_cache(maxsize=256)
def parse_adduct(text: str, polarity: str | None = None) -> Adduct:
    found = re.fullmatch(r"\[?M((?:[-+]\d?[A-Z][A-Za-z0-9]*)*)\]?(?:1?([-+])\*?)?", "".join(text.split()))
    if not found or not (found[2] or polarity or found[1]):
        raise InputError(f'the adduct "{text:.40}" is not a singly charged one of one molecule')
    change = Formula()
    for sign, times, part in re.findall(r"([-+])(\d?)(\w+)", found[1]):
        change += Formula.parse(_SOLVENTS.get(part, part)) * int(sign + (times or "1"))
    is_negative = found[2] == "-" if found[2] else polarity == "negative" if polarity else found[1] == "-H"
    return Adduct(f"[M{found[1]}]{'-' if is_negative else '+'}", change, -1 if is_negative else 1)


def possible_adducts(stated: object, polarity: str | None) -> dict[str, float]:
    """The stated adduct, else the common ones of the polarity."""
    if stated:
        return {parse_adduct(str(stated), polarity).name: 0.0}
    return COMMON[polarity] if polarity else COMMON["positive"] | COMMON["negative"]
