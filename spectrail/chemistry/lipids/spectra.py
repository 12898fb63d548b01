"""The fragmentation rules predict a spectrum for each lipid and adduct."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

from spectrail.chemistry.formula import ELECTRON, Formula
from spectrail.chemistry.lipids.rules import RULES, rule_of
from spectrail.chemistry.lipids.species import (
    ACYL,
    BASE,
    ESTER,
    ETHER,
    PAIR,
    PLASMENYL,
    STEROL,
    Chain,
    Lipid,
    Species,
    formula_of,
    species_of,
)
from spectrail.engine.spectrum import Spectrum

_MEASURED = json.loads((files(__package__) / "intensities.json").read_text("utf-8"))
CHAIN_NAMES: dict[str, Callable[[Chain], bool]] = {
    "FA": lambda chain: chain.kind == ACYL,
    "PUFA": lambda chain: chain.kind == ACYL and chain.double_bonds >= 4,
    "OHFA": lambda chain: chain.kind == ACYL and chain.oxygens > 0,
    "EFA": lambda chain: chain.kind == ESTER,
    "PAIR": lambda chain: chain.kind == PAIR,
    "STEROL": lambda chain: chain.kind == STEROL,
    "DHB": lambda chain: chain.kind == BASE and chain.oxygens == 2 and not chain.double_bonds,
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
    lipids: float
    chain_name: str | None
    chains: int
    intensity: float
    if_oxidized: bool
    needed_in: frozenset[int]  # the entries of the rule's ``needs`` that it meets


@cache
def ions_of(lipid_class: str) -> dict[str, list[Ion]]:
    """Return the ions of a class, by adduct. The precursor comes first."""
    ions = {}
    for adducts, rule in rule_of(lipid_class).items():
        for adduct in adducts.split() if adducts.startswith("[") else ():
            intensities = rule | _MEASURED.get(lipid_class, {}).get(adducts, {})
            needs = [entry.split(" | ") for entry in intensities.pop("needs")]
            ions[adduct] = [_compile(text, adduct, height, needs) for text, height in intensities.items()]
    return ions


def _compile(text: str, adduct: str, intensity: float, needs: list[list[str]]) -> Ion:
    charge = 2 if text == "P" and adduct.endswith("2-") else 1
    constant, lipids, chain_name, chains = (
        charge * (ELECTRON if adduct.endswith("-") else -ELECTRON),
        0,
        None,
        0,
    )
    for sign, term in re.findall(r"([-+]?)\s*(\w+)", re.sub(r"^P\b", RULES["adducts"][adduct], text)):
        times = -1 if sign == "-" else 1
        if term == "M":
            lipids += times
        elif term in CHAIN_NAMES:
            chain_name, chains = term, times
        elif term != "OX":
            constant += times * Formula.parse(term).mass
    needed_in = frozenset(place for place, entry in enumerate(needs) if text in entry)
    return Ion(
        text,
        constant / charge,
        lipids / charge,
        chain_name,
        chains,
        intensity,
        "OX" in text.split(),
        needed_in,
    )


@lru_cache(maxsize=1 << 15)
def mass_of(entry: Chain | Species) -> float:
    return (formula_of(entry) if isinstance(entry, Chain) else entry.formula).mass


def fragments(
    lipid: Lipid | Species, adduct: str, species: Species | None = None
) -> Iterator[tuple[Ion, float]]:
    """Give each ion with its m/z, once for each chain that it names. ``species`` allows for a few chains."""
    species, chains = species or species_of(lipid), list(lipid.chains if isinstance(lipid, Lipid) else ())
    if len(chains) == 4:
        chains += [
            Chain(PAIR, *map(sum, [*zip(*half, strict=True)][1:])) for half in (chains[::2], chains[1::2])
        ]
    mass, is_oxidized = mass_of(species), species.further_oxygens > 0
    for ion in ions_of(lipid.lipid_class)[adduct]:
        fixed = ion.constant + ion.lipids * mass
        if ion.if_oxidized and not is_oxidized:
            continue
        if ion.chain_name is None:
            yield ion, fixed
        else:
            yield from (
                (ion, fixed + ion.chains * mass_of(c)) for c in chains if CHAIN_NAMES[ion.chain_name](c)
            )


def predict(structures: Iterable[tuple[Lipid | Species, Mapping[str, str]]]) -> Iterator[Spectrum]:
    """Make one spectrum for all the structures that the rules cannot tell apart, and list them in it."""
    entries: dict[tuple[str, str], tuple[Lipid | Species, list[Mapping[str, str]]]] = {}
    for lipid, identifiers in structures:
        for adduct in ions_of(lipid.lipid_class):
            listed = entries.setdefault((supported_name(lipid, adduct), adduct), (lipid, []))[1]
            listed += [identifiers] if identifiers else []
    for (name, adduct), (lipid, listed) in entries.items():
        peaks: dict[float, float] = {}
        for ion, mz in (ions := list(fragments(lipid, adduct))):
            if mz >= _MIN_MZ and ion.intensity:
                peaks[round(mz, 4)] = peaks.get(round(mz, 4), 0) + ion.intensity
        species, top = species_of(lipid), max(peaks.values())
        metadata = {
            "adduct": adduct,
            "formula": str(species.formula),
            "lipid_class": lipid.lipid_class,
            "species": str(species),
        }
        yield Spectrum(
            list(peaks),
            [round(100 * intensity / top, 1) for intensity in peaks.values()],
            round(ions[0][1], 4),
            id=f"{name} {adduct} (predicted)",
            name=name,
            charge=2 if adduct.endswith("2-") else 1,
            polarity="positive" if adduct.endswith("+") else "negative",
            metadata=metadata | {"origin": "predicted from fragmentation rules"} | _listing(listed),
        )


def supported_name(lipid: Lipid | Species, adduct: str) -> str:
    """Chains are named only if an ion shows them, and P- only if one shows the 1-alkenyl bond."""
    if isinstance(lipid, Species):
        return str(lipid)
    names = {ion.chain_name for ion in ions_of(lipid.lipid_class)[adduct] if ion.chain_name and ion.intensity}
    shown = {name for name in names if any(map(CHAIN_NAMES[name], lipid.chains))}
    if not shown or sum(not any(CHAIN_NAMES[name](chain) for name in shown) for chain in lipid.chains) > 1:
        return str(lipid.species)
    if "PLASM" in shown:
        return str(lipid)
    return str(lipid._replace(chains=tuple(map(Chain.as_ether, lipid.chains))))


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
