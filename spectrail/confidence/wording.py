"""The three confidences of a hit are put into words here. The page's ``hits.js`` says the same."""

from collections.abc import Mapping
from typing import Any

CLAIMS = {"compound": "the compound", "isomer": "the compound or a close isomer", "formula": "the formula"}
_SURE, _LIKELY = 0.9, 0.5


def in_words(hit: Mapping[str, Any]) -> str:
    """Name the narrowest claim that is sure, or else likely, and the chance of the compound itself."""
    name, itself = hit["name"] or hit["library_id"], hit.get("confidence")
    if itself is None:
        return name
    claims = (
        (name, itself),
        (f"{name} or a close isomer", hit["isomer_confidence"]),
        (f"{hit['formula'] or 'the formula of ' + name}", hit["formula_confidence"]),
    )
    for least in (_SURE, _LIKELY):
        for place, (claim, chance) in enumerate(claims):
            if chance >= least and (place or least == _SURE):
                return f"{claim}, {chance:.0%}" + f"; {name} itself, {itself:.0%}" * bool(place)
    return f"probably not {name}, {itself:.0%}"
