"""Lipids go by many names. These are read as shorthand: POPC, and PC(16:0/18:1(9Z)) too."""

import re
from functools import lru_cache

from spectrail.chemistry.lipids.rules import CLASSES
from spectrail.chemistry.lipids.species import Lipid, Species, from_shorthand, slots_of

_LETTERS = {"M": "14:0", "P": "16:0", "S": "18:0", "O": "18:1", "L": "18:2", "A": "20:4", "D": "22:6"}
_TWICE = _LETTERS | {"L": "12:0", "A": "20:4", "E": "22:1"}  # DLPC is dilauroyl by custom
_FOUR_LETTERS = re.compile(r"([MPSOLAD])([MPSOLADE])(P[CEGSAI])")
_HEADS = {name.casefold(): name for name in CLASSES} | {"tag": "TG", "dag": "DG", "mag": "MG"}
_HEADS |= {f"lyso{head.casefold()}": f"L{head}" for head in ("PC", "PE", "PG", "PS", "PI", "PA")}
_DETAIL = re.compile(r"\((?:\d+[EZ],?)+\)|\[(?:iso\d*|rac)\]")


@lru_cache(maxsize=1 << 16)
def lipid_named(text: str) -> Lipid | Species | None:
    name = text.strip()
    if found := _FOUR_LETTERS.fullmatch(name.upper()):
        first, second, head = found.groups()
        chains = [_TWICE.get(second)] * 2 if first == "D" else [_LETTERS[first], _LETTERS.get(second)]
        return from_shorthand(f"{head} {chains[0]}_{chains[1]}")
    name = re.sub(r"^([\w-]+) ?\((.*)\)$", r"\1 \2", _DETAIL.sub("", name[:200]))
    if found := re.fullmatch(r"([A-Za-z][A-Za-z23]*?) ?((?:[OP]-|[dt])?\d\d?:\d.*)", name):
        name = f"{_HEADS.get(found[1].casefold(), found[1])} {found[2]}"
    name = re.sub(r" ([dt])(\d+:\d+)", lambda base: f" {base[2]};O{2 + (base[1] == 't')}", name)
    name = re.sub(r";(\d)O", r";O\1", name)
    if ";" not in name and (lipid := from_shorthand(name)) and "base" in slots_of(lipid.lipid_class):
        name = re.sub(r"\d+:\d+", r"\g<0>;O2", name, count=1)  # "Cer 34:1" means the usual base
    return from_shorthand(name)


def is_one_of(name: str | None, wanted: Lipid | Species) -> bool:
    """Tell whether a name is of this lipid, or of any molecular species of this sum composition."""
    lipid = lipid_named(name or "")
    return lipid == wanted or (isinstance(lipid, Lipid) and lipid.species == wanted)
