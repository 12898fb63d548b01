"""The rules of each lipid class are read here. Those of a large glycosphingolipid follow from its sugars."""

import re
import tomllib
from functools import lru_cache
from importlib.resources import files
from typing import Any

from spectrail.chemistry.formula import Formula

RULES = tomllib.loads((files(__package__) / "rules.toml").read_text("utf-8"))
CLASSES = (*RULES["classes"], *RULES["glycans"])
_SUGAR = re.compile(rf"({'|'.join(RULES['sugars'])})(?:\((\d)\))?")
_SIALIC_ACIDS = ("NeuAc", "NeuGc", "KDN")


@lru_cache(maxsize=1024)
def rule_of(lipid_class: str) -> dict[str, Any]:
    """Return the rule of a class, which is empty if there is none."""
    if lipid_class in RULES["classes"]:
        return RULES["classes"][lipid_class]
    *parts, last = RULES["glycans"].get(lipid_class, lipid_class).split("-")
    found = [_SUGAR.fullmatch(part) for part in parts]
    if last != "Cer" or not found or not all(found):
        return {}
    return _glycan_rule({sugar[1]: int(sugar[2] or 1) for sugar in found if sugar})


def _glycan_rule(sugars: dict[str, int]) -> dict[str, Any]:
    """Sugars leave from the end. Sialic acids keep a negative charge, and amino sugars a positive one."""
    residues = {name: Formula.parse(RULES["sugars"][name]) for name in sugars}
    glycan = sum((residues[name] * count for name, count in sugars.items()), Formula())
    acids = [str(residues[name]) for name in _SIALIC_ACIDS if name in sugars]
    amines = [str(residue) for residue in residues.values() if "N" in residue]
    ceramide = f"M - OH - {glycan}"
    positive = {"needs": [f"{ceramide} | LCB + H - H4O2"], "P": 10, ceramide: 60, "LCB + H - H4O2": 70}
    positive |= {f"{sugar} + H": 100 for sugar in amines} | {f"{sugar} - OH": 50 for sugar in amines}
    losses = {f"M - H - {residue}": 15 for residue in residues.values()} | {f"M - H - {glycan}": 15}
    markers = {f"{acid} - H": 100 for acid in acids}
    negative = {"needs": [" | ".join(markers or losses)], "P": 100, **losses, **markers}
    return {
        "backbone": str(glycan + Formula.parse("H2O")),
        "chains": ["base", "amide"],
        "rarity": 1 if sum(sugars.values()) <= 4 else 2,
        "[M+H]+": positive,
        "[M-H]- [M-2H]2-" if sum(sugars.get(name, 0) for name in _SIALIC_ACIDS) > 1 else "[M-H]-": negative,
    }
