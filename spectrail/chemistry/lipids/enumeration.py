"""The lipids of each class are enumerated: by their chains if those are usual, and else as sums."""

import tomllib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import combinations_with_replacement, product

from spectrail.chemistry.lipids.rules import CLASSES, RULES, rule_of
from spectrail.chemistry.lipids.species import KINDS, PLASMENYL, Chain, Lipid, Species, slots_of

_TABLES = {
    "chains": tomllib.loads((files(__package__) / "chains.toml").read_text("utf-8")),
    "common_chains": RULES["common_chains"],
}
_ACYL_ROWS = ("single", "double", "triple", "quadruple")
_MAX_USUAL_RARITY = 0.5
# A chain of a sum composition has so many carbons, and up to so many double bonds.
_RANGES = {"base": (14, 24, 3), "amide": (12, 36, 3), "ether": (12, 26, 4), "alcohol": (12, 30, 2)}
_RANGES |= {"acyl": (8, 26, 6), "ester": (14, 22, 3), "hydroxy": (14, 24, 2)}


@cache
def chains_for(lipid_class: str, slot: str, table: str = "chains") -> tuple[Chain, ...]:
    """List the chains of a table that can fill one slot of a class. The common ones are in every table."""

    def listed(row: str, kind: int, *oxygens: int) -> list[Chain]:
        entries = (
            entry.split(":") for name in (table, "common_chains") for entry in _TABLES[name][row].split()
        )
        return [
            Chain(kind, int(carbons), int(bonds), count)
            for carbons, all_bonds in entries
            for bonds, count in product(all_bonds.split(","), oxygens or [0])
        ]

    kind, rule = KINDS[slot], rule_of(lipid_class)
    match slot:
        case "ether":
            chains = listed("ether", kind) + listed("plasmenyl", PLASMENYL)
        case "base" if "base_oxygens" in rule:
            chains = listed("base", kind, *rule["base_oxygens"])
        case "base":
            chains = listed("base", kind, 2) + listed("phytobase", kind, 3)
        case "amide":
            chains = listed("amide", kind, 0, 1)
        case "sterol":  # the esters of cholesterol are a class of their own
            chains = [c for c in listed("sterol", kind, 1) if lipid_class != "SE" or c[1:3] != (27, 1)]
        case "bile":
            chains = listed("bile", kind, 3, 4, 5, 6)
        case _:
            row = {"alcohol": "ether", "ester": "triple", "hydroxy": "triple"}.get(slot)
            chains = listed(row or _ACYL_ROWS[len(rule["chains"]) - 1], kind, int(slot == "hydroxy"))
    return tuple(sorted({*chains}))


def combinations(lipid_class: str, table: str) -> Iterator[tuple[Chain, ...]]:
    slots = slots_of(lipid_class)
    groups = (
        combinations_with_replacement(chains_for(lipid_class, slot, table), slots.count(slot))
        for slot in dict.fromkeys(slots)
    )
    return (sum(parts, ()) for parts in product(*groups))


@cache
def sums_of(lipid_class: str, table: str) -> frozenset[tuple[int, int]]:
    """Collect the carbons and double bonds that the chains of a table add up to."""
    sums = {(0, 0)}
    for slot in slots_of(lipid_class):
        chains = {chain.as_ether()[1:3] for chain in chains_for(lipid_class, slot, table)}
        sums = {(first + carbons, second + bonds) for first, second in sums for carbons, bonds in chains}
    return frozenset(sums)


def enumerate_lipids(table: str = "chains") -> Iterator[Lipid | Species]:
    """Yield the lipids of every class. With the table ``common_chains`` they are few, and all have chains."""
    for lipid_class in CLASSES:
        rule, size = rule_of(lipid_class), len(slots_of(lipid_class))
        is_usual = size == 1 or (size < 4 and rule["rarity"] <= _MAX_USUAL_RARITY)
        if table == "common_chains" and rule["rarity"] > _MAX_USUAL_RARITY:
            continue
        lipids = [
            Lipid(lipid_class, c) for c in combinations(lipid_class, table if is_usual else "common_chains")
        ]
        yield from lipids
        if table == "chains":
            oxidized = list(_oxidized(lipid_class))
            yield from oxidized
            known = {lipid.species for lipid in lipids + oxidized}
            yield from (species for species in _sums(lipid_class) if species not in known)


def _oxidized(lipid_class: str) -> Iterator[Lipid]:
    """Of several chains, the most unsaturated one takes the oxygen."""
    is_single = len(slots_of(lipid_class)) == 1
    for oxygens in range(1, rule_of(lipid_class).get("oxidized", 0) + 1):
        for chains in combinations(lipid_class, "chains" if is_single else "common_chains"):
            *others, last = sorted(chains, key=lambda chain: (chain.kind, chain.double_bonds, chain.carbons))
            if is_single or last.double_bonds:
                yield Lipid(
                    lipid_class, tuple(sorted([*others, last._replace(oxygens=last.oxygens + oxygens)]))
                )


def _sums(lipid_class: str) -> Iterator[Species]:
    slots, rule = slots_of(lipid_class), rule_of(lipid_class)
    if slots == ["acyl"] and not rule["rarity"]:
        sizes = product(range(12, 39), range(7))
        yield from (
            Species(lipid_class, carbons, bonds) for carbons, bonds in sizes if 3 * bonds <= carbons - 2
        )
    if len(slots) == 1 or "sterol" in slots:
        sums = sums_of(lipid_class, "chains") if len(slots) > 1 else ()
        yield from (Species(lipid_class, carbons, bonds, 1) for carbons, bonds in sorted(sums))
        return
    low, high, most = map(sum, zip(*map(_RANGES.__getitem__, slots), strict=True))
    least = -Species(lipid_class, 0, 0).further_oxygens
    further = 2 if "base" in slots else min(rule.get("oxidized", 0), 3)
    usual = sums_of(lipid_class, "common_chains")
    shortest, longest = min(usual)[0] - 2, max(usual)[0] + 2
    for carbons, bonds, oxygens in product(range(low, high + 1), range(most + 1), range(further + 1)):
        is_rare = rule["rarity"] + (oxygens if "base" in slots else 9 * oxygens) / 2 > _MAX_USUAL_RARITY
        if 4 * bonds <= carbons + 4 and (shortest <= carbons <= longest or not is_rare):
            yield Species(lipid_class, carbons, bonds, least + oxygens)
