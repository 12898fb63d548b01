"""A Lipid is a class with its chains, and a Species one with only their sum. Both have LIPID MAPS names."""

import re
from functools import lru_cache
from typing import NamedTuple

from spectrail.chemistry.formula import Formula
from spectrail.chemistry.lipids.rules import rule_of

ETHER, PLASMENYL, ALCOHOL, BASE, STEROL, ACYL, ESTER, PAIR = range(8)  # the order of chains in a name
KINDS = {"ether": ETHER, "alcohol": ALCOHOL, "base": BASE, "ester": ESTER, "pair": PAIR}
KINDS |= dict.fromkeys(("sterol", "bile"), STEROL) | dict.fromkeys(("acyl", "amide", "hydroxy"), ACYL)

# Beyond two hydrogens for each saturated carbon, a free chain has so many hydrogens, nitrogens and oxygens.
_FREE = {ETHER: (2, 0, 1), ALCOHOL: (2, 0, 1), BASE: (3, 1, 0), STEROL: (-6, 0, 0)}
_FREE |= {ACYL: (0, 0, 2), ESTER: (0, 0, 2), PAIR: (0, 0, 4)}
_WATER = Formula.parse("H2O")
_CHAIN = re.compile(r"(O-|P-)?(\d{1,3}):(\d{1,2})(?:;(O)(\d{0,2}))?")
_CONJUGATES = re.compile(r"(?:;(?:T|G|S|Hex|GlcA))+$")
_SPELLINGS = {"GlcCer": "HexCer", "GalCer": "HexCer", "LacCer": "Hex2Cer", "LBPA": "BMP", "SLBPA": "HBMP"}
_SPELLINGS |= {"PE-NMe": "MMPE", "PE-NMe2": "DMPE", "PE-Cer": "EPC", "PI-Cer": "IPC", "LCL": "MLCL"}
_SPELLINGS |= {"NeuAcHex2Cer": "GM3", "NeuAc2Hex2Cer": "GD3", "NeuAcHexCer": "Hex-NeuAc-Cer"}


class Chain(NamedTuple):
    """``oxygens`` are those that shorthand writes after a semicolon. A 1-alkenyl bond is not counted."""

    kind: int
    carbons: int
    double_bonds: int
    oxygens: int = 0

    def as_ether(self) -> "Chain":
        if self.kind != PLASMENYL:
            return self
        return Chain(ETHER, self.carbons, self.double_bonds + 1, self.oxygens)

    def __str__(self) -> str:
        prefix = {ETHER: "O-", PLASMENYL: "P-"}.get(self.kind, "")
        oxygens = {0: "", 1: ";O"}.get(self.oxygens, f";O{self.oxygens}")
        return f"{prefix}{self.carbons}:{self.double_bonds}{oxygens}"


@lru_cache(maxsize=1 << 15)
def formula_of(chain: Chain) -> Formula:
    """Return the formula of the chain as a free acid, an alcohol, a sterol or a sphingoid base."""
    kind, carbons, double_bonds, oxygens = chain.as_ether()
    hydrogens, nitrogen, own_oxygens = _FREE[kind]
    return Formula(C=carbons, H=2 * (carbons - double_bonds) + hydrogens, N=nitrogen, O=own_oxygens + oxygens)


def slots_of(lipid_class: str) -> list[str]:
    return rule_of(lipid_class)["chains"]


@lru_cache(maxsize=1024)
def _without_chains(lipid_class: str) -> Formula:
    """Return the formula that a lipid of this class would have with chains of 0:0."""
    ends = (formula_of(Chain(KINDS[slot], 0, 0)) - _WATER for slot in slots_of(lipid_class))
    return sum(ends, Formula.parse(rule_of(lipid_class)["backbone"]))


def _name(lipid_class: str, chains: str) -> str:
    head, mark, conjugates = lipid_class.removesuffix(" O-").partition(";")
    return f"{head} {chains}{mark}{conjugates}"


class Species(NamedTuple):
    """This is a class with its sum composition, as in PC 34:1."""

    lipid_class: str
    carbons: int
    double_bonds: int
    oxygens: int = 0

    @property
    def formula(self) -> Formula:
        chains = Formula(C=self.carbons, H=2 * (self.carbons - self.double_bonds), O=self.oxygens)
        return _without_chains(self.lipid_class) + chains

    @property
    def further_oxygens(self) -> int:
        """Count the oxygens beyond those that every lipid of the class has."""
        usual = {"base": rule_of(self.lipid_class).get("base_oxygens", [2])[0], "sterol": 1, "hydroxy": 1}
        slots = slots_of(self.lipid_class)
        return 0 if "bile" in slots else self.oxygens - sum(usual.get(slot, 0) for slot in slots)

    @classmethod
    def of_formula(cls, lipid_class: str, formula: Formula) -> "Species | None":
        rest = dict(formula - _without_chains(lipid_class))
        carbons, hydrogens, oxygens = (rest.pop(element, 0) for element in "CHO")
        if rest or hydrogens % 2 or oxygens < 0 or not 0 < hydrogens <= 2 * carbons:
            return None
        return cls(lipid_class, carbons, carbons - hydrogens // 2, oxygens)

    def __str__(self) -> str:
        return _name(self.lipid_class, str(Chain(KINDS[slots_of(self.lipid_class)[0]], *self[1:])))


class Lipid(NamedTuple):
    """``lipid_class`` is a key of the rules. The chains are sorted."""

    lipid_class: str
    chains: tuple[Chain, ...]

    @property
    def species(self) -> Species:
        _, *counts = zip(*(chain.as_ether() for chain in self.chains), strict=True)
        return Species(self.lipid_class, *map(sum, counts))

    @property
    def formula(self) -> Formula:
        return self.species.formula

    def __str__(self) -> str:
        """Name the chains, as in PC 16:0_18:1. A slash parts only chains whose kinds fix their places."""
        slots = slots_of(self.lipid_class)
        chains = self.chains[::-1] if "hydroxy" in slots else self.chains
        return _name(self.lipid_class, "_/"[slots[0] not in ("acyl", "ether")].join(map(str, chains)))


@lru_cache(maxsize=1 << 16)
def from_shorthand(name: str) -> Lipid | Species | None:
    """Parse a name as Goslin writes it. Return None if no rule covers it."""
    head, _, tail = name.replace("SE 27:1/", "CE ").partition(" ")
    lipid_class = class_named(head, tail)
    parts = [part for part in re.split("[_/]", _CONJUGATES.sub("", tail)) if part != "0:0"]
    matches = [found.groups() for part in parts if (found := _CHAIN.fullmatch(part))]
    if not lipid_class or len(matches) != len(parts):
        return None
    slots = slots_of(lipid_class)
    kinds, chains = [KINDS[slot] for slot in slots], []
    for (prefix, carbons, bonds, has_oxygen, oxygens), kind in zip(
        matches[::-1] if "hydroxy" in slots else matches, kinds, strict=False
    ):
        kind = {"O-": ETHER, "P-": PLASMENYL}.get(prefix, ACYL if kind == ETHER else kind)
        chains.append(Chain(kind, int(carbons), int(bonds), int(oxygens or bool(has_oxygen))))
    if not all(chain.double_bonds < chain.carbons <= 120 for chain in chains):  # a triple bond counts as two
        return None
    if len(matches) == 1 < len(kinds):
        return Species(lipid_class, *chains[0].as_ether()[1:])
    chains.sort()
    is_whole = len(matches) == len(kinds) and [chain.as_ether().kind for chain in chains] == kinds
    return Lipid(lipid_class, tuple(chains)) if is_whole else None


def class_named(head: str, chains: str) -> str | None:
    """Find the class from the two parts of a name, as an ether or a conjugate shows only in the second."""
    conjugates = _CONJUGATES.search(chains)
    lipid_class = _SPELLINGS.get(head, head) + " O-" * bool(re.search("[OP]-", chains))
    lipid_class += conjugates[0] if conjugates else ""
    return lipid_class if rule_of(lipid_class) else None


def species_of(lipid: Lipid | Species) -> Species:
    return lipid if isinstance(lipid, Species) else lipid.species
