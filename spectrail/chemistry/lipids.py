"""Lipid spectra predicted from the fragmentation rules in lipid_rules.toml."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import combinations_with_replacement

from spectrail.chemistry.formula import Formula
from spectrail.engine.spectrum import Spectrum

Chain = tuple[int, int]
"""Carbons and double bonds."""

RULES = tomllib.loads((files("spectrail.chemistry") / "lipid_rules.toml").read_text("utf-8"))
_DOUBLE_BONDS = {
    12: [0],
    14: [0, 1],
    15: [0],
    16: [0, 1],
    17: [0],
    18: [0, 1, 2, 3],
    20: [0, 1, 3, 4, 5],
    22: [0, 5, 6],
    24: [0, 1],
}
_WATER = Formula.parse("H2O")


def predict_common_lipids() -> Iterator[Spectrum]:
    common = [(carbons, bonds) for carbons, counts in _DOUBLE_BONDS.items() for bonds in counts]
    for name, rule in RULES["classes"].items():
        for chains in combinations_with_replacement(common, rule["chains"]):
            for adduct in rule["ions"]:
                yield predict(name, chains, adduct)


def predict(lipid_class: str, chains: Sequence[Chain], adduct: str) -> Spectrum:
    rule, charge = RULES["classes"][lipid_class], 1 if adduct.endswith("+") else -1
    acids = [Formula(C=carbons, H=2 * (carbons - bonds), O=2) for carbons, bonds in chains]
    lipid = sum((acid - _WATER for acid in acids), Formula.parse(rule["backbone"]))
    peaks: Counter[float] = Counter()
    for ion, intensity in rule["ions"][adduct].items():
        for acid in acids if "FA" in ion else acids[:1]:
            peaks[round(_evaluate(ion, lipid, acid).mz(charge), 5)] += intensity
    name = f"{lipid_class} " + "_".join(f"{carbons}:{bonds}" for carbons, bonds in chains)
    return Spectrum(
        list(peaks),
        list(peaks.values()),
        round(_evaluate(RULES["adducts"][adduct], lipid, Formula()).mz(charge), 5),
        id=f"{name} {adduct}",
        name=name,
        charge=charge,
        polarity="positive" if charge > 0 else "negative",
        metadata={"adduct": adduct, "formula": str(lipid), "origin": "predicted"},
    )


def _evaluate(ion: str, lipid: Formula, acid: Formula) -> Formula:
    total = Formula()
    for sign, term in re.findall(r"([-+]?)\s*(\w+)", ion):
        part = lipid if term == "M" else acid if term == "FA" else Formula.parse(term)
        total = total - part if sign == "-" else total + part
    return total
