"""A Lipid is a class with its chains, and is named in LIPID MAPS shorthand."""

import re
import tomllib
from collections.abc import Iterator
from functools import lru_cache
from importlib.resources import files
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from spectrail.chemistry.formula import Formula

RULES = tomllib.loads((files(__package__) / "rules.toml").read_text("utf-8"))
ETHER, PLASMENYL, BASE, ACYL = range(4)  # the order of chains in a name

_WATER = Formula.parse("H2O")
_CHAIN = re.compile(r"(O-|P-)?(\d+):(\d+)(?:;(O)(\d*))?")
_CLASSES = {"GlcCer": "HexCer", "GalCer": "HexCer"}
_KINDS = {"acyl": ACYL, "amide": ACYL, "ether": ETHER, "base": BASE}


class Chain(NamedTuple):
    """``oxygens`` are those that shorthand writes after a semicolon. A 1-alkenyl bond is not counted."""

    kind: int
    carbons: int
    double_bonds: int
    oxygens: int = 0

    def as_ether(self) -> "Chain":
        return (
            Chain(ETHER, self.carbons, self.double_bonds + 1, self.oxygens)
            if self.kind == PLASMENYL
            else self
        )

    def __str__(self) -> str:
        oxygens = {0: "", 1: ";O"}.get(self.oxygens, f";O{self.oxygens}")
        return f"{('O-', 'P-', '', '')[self.kind]}{self.carbons}:{self.double_bonds}{oxygens}"


@lru_cache(maxsize=4096)
def formula_of(chain: Chain) -> Formula:
    """Return the formula of the chain as a free acid, an alcohol or a sphingoid base."""
    kind, carbons, double_bonds, oxygens = chain.as_ether()
    hydrogens, nitrogen, own_oxygens = {ACYL: (0, 0, 2), ETHER: (2, 0, 1), BASE: (3, 1, 0)}[kind]
    return Formula(C=carbons, H=2 * (carbons - double_bonds) + hydrogens, N=nitrogen, O=own_oxygens + oxygens)


class Lipid(NamedTuple):
    """``lipid_class`` is a key of the rules. The chains are sorted."""

    lipid_class: str
    chains: tuple[Chain, ...]

    @property
    def formula(self) -> Formula:
        backbone = Formula.parse(RULES["classes"][self.lipid_class]["backbone"])
        return sum(map(formula_of, self.chains), backbone - _WATER * len(self.chains))

    @property
    def species(self) -> str:
        """Name the class and the sum composition, as in PC 34:1."""
        kinds, *counts = zip(*(chain.as_ether() for chain in self.chains), strict=True)
        return f"{self.lipid_class.removesuffix(' O-')} {Chain(min(kinds), *map(sum, counts))}"

    @property
    def molecular_species(self) -> str:
        """Name the chains, as in PC 16:0_18:1. A spectrum shows only the place of a sphingoid base."""
        joint = "/" if self.chains[0].kind == BASE else "_"
        return f"{self.lipid_class.removesuffix(' O-')} {joint.join(map(str, self.chains))}"


def from_shorthand(name: str) -> Lipid | None:
    """Parse a molecular species as Goslin writes it. Return None if no rule covers it."""
    head, _, tail = name.replace("SE 27:1/", "CE ").partition(" ")
    matches = [_CHAIN.fullmatch(part) for part in re.split("[_/]", tail) if part != "0:0"]
    lipid_class = _CLASSES.get(head, head) + (" O-" if re.search("[OP]-", tail) else "")
    if lipid_class not in RULES["classes"] or not all(matches):
        return None
    wanted = [_KINDS[slot] for slot in RULES["classes"][lipid_class]["chains"]]
    chains: list[Chain] = []
    for prefix, carbons, double_bonds, has_oxygen, oxygens in (found.groups() for found in matches if found):
        kind = {"O-": ETHER, "P-": PLASMENYL}.get(prefix, BASE if wanted[0] == BASE and not chains else ACYL)
        chains.append(Chain(kind, int(carbons), int(double_bonds), int(oxygens or bool(has_oxygen))))
    chains.sort()
    if not all(chain.double_bonds < chain.carbons <= 100 for chain in chains):  # a triple bond counts as two
        return None
    # With more oxygens an acyl chain breaks in ways of its own, as prostaglandins do.
    if [chain.as_ether().kind for chain in chains] != wanted or any(
        c.oxygens > 1 + 2 * (c.kind == BASE) for c in chains
    ):
        return None
    return Lipid(lipid_class, tuple(chains))


def enumerate_lipids(table: str = "chains") -> Iterator[Lipid]:
    """Yield every class with every combination of the chains in that table of the rules."""

    def listed(row: str, kind: int, oxygens: int = 0) -> list[Chain]:
        entries = (entry.split(":") for entry in RULES[table][row].split())
        return [
            Chain(kind, int(carbons), int(bonds), oxygens)
            for carbons, all_bonds in entries
            for bonds in all_bonds.split(",")
        ]

    for lipid_class, rule in RULES["classes"].items():
        slots = rule["chains"]
        acyls = listed(("single", "double", "triple")[len(slots) - 1], ACYL)
        choices = {
            "acyl": acyls,
            "ether": listed("ether", ETHER) + listed("plasmenyl", PLASMENYL),
            "base": listed("base", BASE, 2) + listed("phytobase", BASE, 3),
            "amide": listed("amide", ACYL) + listed("amide", ACYL, 1),
        }
        is_symmetric = set(slots) == {"acyl"}
        combinations = (
            combinations_with_replacement(acyls, len(slots))
            if is_symmetric
            else product(*(choices[slot] for slot in slots))
        )
        yield from (Lipid(lipid_class, chains) for chains in combinations)
