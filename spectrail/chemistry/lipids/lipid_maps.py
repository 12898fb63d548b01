"""Goslin turns an entry of the LIPID MAPS Structure Database into a lipid that the rules cover."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from spectrail.chemistry.formula import Formula
from spectrail.chemistry.lipids.species import Lipid, Species, class_named, from_shorthand, slots_of
from spectrail.engine.errors import InputError

_UNSEEN_DETAIL = re.compile(r"\((?:\d+[EZ],?)+\)|\[(?:iso\d*|rac)\]")  # without it, far fewer names differ


def covered(
    entries: Iterable[Mapping[str, str]], uncovered: list[dict[str, str]]
) -> Iterator[tuple[Lipid | Species, dict[str, str]]]:
    """Entries have the database's keys in lower case. Those that no rule covers go to ``uncovered``."""
    for entry in entries:
        name = entry.get("name") or entry.get("common_name") or entry.get("systematic_name", "")
        identifiers = {"lm_id": entry.get("lm_id", ""), "structure_name": name}
        lipid = _lipid(name, entry.get("abbreviation", ""), entry.get("formula", ""), entry.get("smiles", ""))
        if isinstance(lipid, str):
            uncovered.append(identifiers | {"abbreviation": entry.get("abbreviation", ""), "reason": lipid})
        else:
            yield (
                lipid,
                identifiers | {"inchikey": entry.get("inchikey", ""), "smiles": entry.get("smiles", "")},
            )


def _lipid(name: str, abbreviation: str, formula: str, smiles: str) -> Lipid | Species | str:
    """Return the lipid, or why there is none. One whose chains are not named is taken as their sum."""
    head, _, chains = abbreviation.partition(" ")
    if head == "ST" and (re.search(";[TG]$", chains) or (re.match("2[4-7]:", chains) and is_acid(smiles))):
        abbreviation = f"{(head := 'BA')} {chains}"
    lipid_class = class_named(head, chains)
    if abbreviation and not lipid_class:
        return "no rule for its class"
    if head == "FA" and smiles and not is_acid(smiles):
        return "it is listed with the fatty acids, but is no free acid"
    named = from_shorthand(_shorthand(_UNSEEN_DETAIL.sub("", name)))
    lipids = [lipid for lipid in (named, from_shorthand(abbreviation)) if lipid]
    for lipid in lipids:
        if not formula or str(lipid.formula) == formula:
            return lipid
    # LIPID MAPS counts the bonds and oxygens of a further ester in its own way, so the formula decides.
    if lipid_class and "ester" in slots_of(lipid_class):
        with suppress(InputError):
            if species := Species.of_formula(lipid_class, Formula.parse(formula)):
                return species
    if lipids:
        return "its name and its formula disagree"
    return "its chains are of a kind that no rule covers" if abbreviation else "no rule for its class"


def is_acid(smiles: str) -> bool:
    from rdkit import Chem, rdBase  # slow to import

    with rdBase.BlockLogs():
        molecule = Chem.MolFromSmiles(smiles) if len(smiles) < 2000 else None
    return bool(molecule and molecule.HasSubstructMatch(Chem.MolFromSmarts("C(=O)[OH,O-]")))


@lru_cache(maxsize=1 << 15)
def _shorthand(name: str) -> str:
    from pygoslin.domain.LipidExceptions import LipidException
    from pygoslin.domain.LipidLevel import LipidLevel

    if len(name) < 200 and re.match(r"\w+[( ].*\d:\d", name):
        for parser in _parsers():
            with suppress(LipidException, LookupError, ValueError, AttributeError, TypeError):
                return parser.parse(name).get_lipid_string(LipidLevel.MOLECULAR_SPECIES)
    return ""


@cache
def _parsers() -> tuple[Any, Any]:
    from pygoslin.parser.Parser import LipidMapsParser, ShorthandParser

    return LipidMapsParser(), ShorthandParser()
