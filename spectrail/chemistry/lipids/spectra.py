"""The fragmentation rules predict a spectrum for each lipid and adduct."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

from spectrail.chemistry.formula import ELECTRON, Formula
from spectrail.chemistry.lipids.species import ACYL, BASE, ETHER, PLASMENYL, RULES, Chain, Lipid, formula_of
from spectrail.engine.spectrum import Spectrum

_MEASURED = json.loads((files(__package__) / "intensities.json").read_text("utf-8"))
_CHAIN_NAMES: dict[str, Callable[[Chain], bool]] = {
    "FA": lambda chain: chain.kind == ACYL,
    "PUFA": lambda chain: chain.kind == ACYL and chain.double_bonds >= 4,
    "OHFA": lambda chain: chain.kind == ACYL and chain.oxygens > 0,
    "ETHER": lambda chain: chain.kind in (ETHER, PLASMENYL),
    "PLASM": lambda chain: chain.kind == PLASMENYL,
    "LCB": lambda chain: chain.kind == BASE,
    "NSB": lambda chain: chain.kind == BASE and chain.oxygens == 2,
    "PHYTO": lambda chain: chain.kind == BASE and chain.oxygens == 3,
}
_MIN_MZ = 40


class Ion(NamedTuple):
    """Its mass is ``constant + lipids * M + chains * the chain's``."""

    text: str
    constant: float
    lipids: int
    chain_name: str | None
    chains: int
    intensity: float


@cache
def ions_of(lipid_class: str) -> dict[str, list[Ion]]:
    """Return the fragment ions of a class, by adduct."""
    ions = {}
    for adducts, rule in RULES["classes"][lipid_class].items():
        for adduct in adducts.split() if adducts.startswith("[") else ():
            intensities = rule | _MEASURED.get(lipid_class, {}).get(adducts, {})
            ions[adduct] = [_compile(text, adduct, intensity) for text, intensity in intensities.items()]
    return ions


def _compile(text: str, adduct: str, intensity: float) -> Ion:
    constant, lipids, chain_name, chains = ELECTRON if adduct.endswith("-") else -ELECTRON, 0, None, 0
    for sign, term in re.findall(r"([-+]?)\s*(\w+)", re.sub(r"^P\b", RULES["adducts"][adduct], text)):
        times = -1 if sign == "-" else 1
        if term == "M":
            lipids += times
        elif term in _CHAIN_NAMES:
            chain_name, chains = term, times
        else:
            constant += times * Formula.parse(term).mass
    return Ion(text, constant, lipids, chain_name, chains, intensity)


@lru_cache(maxsize=4096)
def _mass(chain: Chain) -> float:
    return formula_of(chain).mass


def fragments(lipid: Lipid, mass: float, adduct: str) -> Iterator[tuple[Ion, float]]:
    """Give each ion with its m/z, once for each chain that it names."""
    for ion in ions_of(lipid.lipid_class)[adduct]:
        fixed = ion.constant + ion.lipids * mass
        if ion.chain_name is None:
            yield ion, fixed
        else:
            yield from (
                (ion, fixed + ion.chains * _mass(c)) for c in lipid.chains if _CHAIN_NAMES[ion.chain_name](c)
            )


def predict(structures: Iterable[tuple[Lipid, Mapping[str, str]]]) -> Iterator[Spectrum]:
    """Make one spectrum for all the structures that the rules cannot tell apart, and list them in it."""
    entries: dict[tuple[str, str], tuple[Lipid, Formula, list[Mapping[str, str]]]] = {}
    for lipid, identifiers in structures:
        formula = lipid.formula
        for adduct in ions_of(lipid.lipid_class):
            listed = entries.setdefault((_supported_name(lipid, adduct), adduct), (lipid, formula, []))[2]
            listed += [identifiers] if identifiers else []
    for (name, adduct), (lipid, formula, listed) in entries.items():
        peaks: dict[float, float] = {}
        for ion, mz in fragments(lipid, formula.mass, adduct):
            if mz >= _MIN_MZ and ion.intensity:
                peaks[round(mz, 4)] = peaks.get(round(mz, 4), 0) + ion.intensity
        metadata = {
            "adduct": adduct,
            "formula": str(formula),
            "lipid_class": lipid.lipid_class,
            "species": lipid.species,
        }
        top = max(peaks.values())
        yield Spectrum(
            list(peaks),
            [round(100 * intensity / top, 1) for intensity in peaks.values()],
            round(next(mz for ion, mz in fragments(lipid, formula.mass, adduct) if ion.text == "P"), 4),
            id=f"{name} {adduct} (predicted)",
            name=name,
            charge=1,
            polarity="positive" if adduct.endswith("+") else "negative",
            metadata=metadata | {"origin": "predicted from fragmentation rules"} | _listing(listed),
        )


def _supported_name(lipid: Lipid, adduct: str) -> str:
    """Chains are named only if an ion shows them, and P- only if one shows the 1-alkenyl bond."""
    names = {ion.chain_name for ion in ions_of(lipid.lipid_class)[adduct] if ion.chain_name and ion.intensity}
    shown = {name for name in names if any(map(_CHAIN_NAMES[name], lipid.chains))}
    if not shown:
        return lipid.species
    return (
        lipid if "PLASM" in shown else lipid._replace(chains=tuple(map(Chain.as_ether, lipid.chains)))
    ).molecular_species


def _listing(structures: list[Mapping[str, str]]) -> dict[str, str]:
    """The first structure's InChIKey stands for the entry. Of several, none is given to be drawn."""
    if not structures:
        return {}
    listing = {
        key: "; ".join(identifiers.get(key) or "?" for identifiers in structures)
        for key in ("lm_id", "structure_name")
    }
    keys = [identifiers["inchikey"] for identifiers in structures if identifiers.get("inchikey")]
    listing |= {"inchikey": keys[0]} if keys else {}
    if len(structures) > 1:
        return listing | ({"inchikeys": "; ".join(keys)} if keys else {})
    return listing | ({"smiles": structures[0]["smiles"]} if structures[0].get("smiles") else {})
