"""An adduct says what turns a molecule into its precursor ion."""

import re
from contextlib import suppress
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
    "OAc": "C2H3O2",
    "Hac": "C2H4O2",
    "HAc": "C2H4O2",
    "ACN": "C2H3N",
    "MeOH": "CH4O",
    "TFA": "C2HF3O2",
}
_CHARGES = dict.fromkeys(("H", "Na", "K", "NH4"), 1) | dict.fromkeys(
    ("Cl", "Br", "HCOO", "CH3COO", "OAc"), -1
)
_ADDUCT = re.compile(r"\[?M((?:[-+]\d?[A-Z][A-Za-z0-9]*)*)\]?(?:1?([-+])[1*.•]?)?")


class Adduct(NamedTuple):
    name: str
    change: Formula
    charge: int


@lru_cache(maxsize=256)
def parse_adduct(text: str, polarity: str | None = None) -> Adduct:
    refusal = InputError(f'the adduct "{text:.40}" is not a singly charged one of one molecule')
    if not (found := _ADDUCT.fullmatch("".join(text.split()))):
        raise refusal
    change, carried = Formula(), 0
    for sign, times, part in re.findall(r"([-+])(\d?)(\w+)", found[1]):
        change += Formula.parse(_SOLVENTS.get(part, part)) * int(sign + (times or "1"))
        carried += _CHARGES.get(part, 0) * int(sign + (times or "1"))
    if not found[2] and (abs(carried) > 1 or not (polarity or carried)):
        raise refusal
    is_negative = found[2] == "-" if found[2] else polarity == "negative" if polarity else carried < 0
    return Adduct(f"[M{found[1]}]{'-' if is_negative else '+'}", change, -1 if is_negative else 1)


def in_brackets(text: str, polarity: str | None) -> str:
    """Write M+H as [M+H]+. What cannot be parsed stays as it is."""
    with suppress(InputError):
        return parse_adduct(text, polarity).name
    return text


def possible_adducts(stated: object, polarity: str | None) -> dict[str, float]:
    """Give the stated adduct, or else the polarity's common ones. A placeholder like [M+?]+ states none."""
    if stated and "M" in str(stated) and "?" not in str(stated):
        return {parse_adduct(str(stated), polarity).name: 0.0}
    return COMMON[polarity] if polarity else COMMON["positive"] | COMMON["negative"]


def bare(adduct: Adduct) -> Adduct:
    return parse_adduct("[M]+" if adduct.charge > 0 else "[M]-")


def by_a_proton(adduct: Adduct) -> Adduct:
    return parse_adduct("[M+H]+" if adduct.charge > 0 else "[M-H]-")
