"""Goslin turns an entry of the LIPID MAPS Structure Database into a lipid that the rules cover."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from spectrail.chemistry.lipids.species import RULES, Lipid, from_shorthand

_HEADS = {name.removesuffix(" O-") for name in RULES["classes"]}
_UNSEEN_DETAIL = re.compile(r"\((?:\d+[EZ],?)+\)|\[(?:iso\d*|rac)\]")  # without it, far fewer names differ


def covered(
    entries: Iterable[Mapping[str, str]], uncovered: list[dict[str, str]]
) -> Iterator[tuple[Lipid, dict[str, str]]]:
    """Entries have the database's keys in lower case. Those that no rule covers go to ``uncovered``."""
    for entry in entries:
        name = entry.get("name") or entry.get("common_name") or entry.get("systematic_name", "")
        identifiers = {"lm_id": entry.get("lm_id", ""), "structure_name": name}
        lipid = _lipid(name, entry.get("abbreviation", ""), entry.get("formula", ""))
        if isinstance(lipid, str):
            uncovered.append(identifiers | {"abbreviation": entry.get("abbreviation", ""), "reason": lipid})
        else:
            yield (
                lipid,
                identifiers | {"inchikey": entry.get("inchikey", ""), "smiles": entry.get("smiles", "")},
            )


def _lipid(name: str, abbreviation: str, formula: str) -> Lipid | str:
    """Return the lipid, or why there is none. An abbreviation names the chain of a lipid with only one."""
    if abbreviation and abbreviation.partition(" ")[0] not in _HEADS:
        return "no rule for its class"
    candidates = [_shorthand(_UNSEEN_DETAIL.sub("", name)), abbreviation]
    lipids = [lipid for candidate in candidates if (lipid := from_shorthand(candidate))]
    for lipid in lipids:
        if not formula or str(lipid.formula) == formula:
            return lipid
    if lipids:
        return "its name and its formula disagree"
    return (
        "its chains are unnamed, or of a kind that no rule covers"
        if abbreviation
        else "no rule for its class"
    )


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
