"""An adduct says what turns a molecule into its precursor ion."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from spectrail.chemistry.adduct_notation import Notation, read_notation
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


class Adduct(NamedTuple):
    name: str
    change: Formula
    charge: int


@lru_cache(maxsize=256)
def parse_adduct(text: str, polarity: str | None = None) -> Adduct:
    notation = read_notation(text).with_polarity(polarity)
    if notation.terms is None or notation.molecules != 1 or abs(notation.charge) != 1:
        raise InputError(f'the adduct "{text:.40}" is not a singly charged one of one molecule')
    changes = (Formula.parse(_SOLVENTS.get(group, group)) * times for times, group in notation.terms)
    return Adduct(str(notation), sum(changes, Formula()), notation.charge)


def adduct_names(texts: str | Sequence[str]) -> tuple[str, ...]:
    """Check a user's adducts, of which one text may hold several between commas."""
    parts = ",".join([texts] if isinstance(texts, str) else map(str, texts)).split(",")
    return tuple(parse_adduct(part.strip()).name for part in parts if part.strip())


def atoms_gained(notation: Notation) -> object:
    """Sum an adduct's groups, so that [M+FA-H]- equals [M+HCOO]-. Unknown groups are compared as written."""
    terms = notation.terms or ()
    try:
        return str(
            sum((Formula.parse(_SOLVENTS.get(group, group)) * times for times, group in terms), Formula())
        )
    except InputError:
        return sorted(terms)


def possible_adducts(stated: object, polarity: str | None, allowed: Sequence[str] = ()) -> dict[str, float]:
    """Give the stated adduct, or else the polarity's common ones. A placeholder like [M+?]+ states none.

    If ``allowed`` names adducts, only those of the polarity are given, and the stated one alone if it is one.
    """
    notation = read_notation(str(stated or ""))
    if allowed:
        fitting = [
            adduct.name
            for adduct in map(parse_adduct, allowed)
            if polarity in (None, "positive" if adduct.charge > 0 else "negative")
        ]
        if not fitting:
            raise InputError(f"none of the allowed adducts is {polarity}")
        own, odds = str(notation.with_polarity(polarity)), COMMON["positive"] | COMMON["negative"]
        return {own: 0.0} if own in fitting else {name: odds.get(name, -4.0) for name in fitting}
    if notation.terms is not None or abs(notation.charge) > 1:
        return {parse_adduct(str(stated), polarity).name: 0.0}
    return COMMON[polarity] if polarity else COMMON["positive"] | COMMON["negative"]


def bare(adduct: Adduct) -> Adduct:
    return parse_adduct("[M]+" if adduct.charge > 0 else "[M]-")


def by_a_proton(adduct: Adduct) -> Adduct:
    return parse_adduct("[M+H]+" if adduct.charge > 0 else "[M-H]-")
