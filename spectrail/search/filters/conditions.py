"""A condition such as ``adduct=[M+H]+`` restricts a search to the references whose field has that value."""

import operator
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from spectrail.chemistry.adduct_notation import standard_form
from spectrail.engine.errors import InputError
from spectrail.formats.parsing.harmonize import resolve_key
from spectrail.formats.parsing.values import PARSERS
from spectrail.index.fields import field_values
from spectrail.index.snapshot import Snapshot
from spectrail.search.filters.electron_ionization import is_ei_reference

IS_EI = "is_ei=true"
_CONDITION = re.compile(
    r"\s*([^=!<>\s][^=!<>]*)(?:(!?=)(.*)|([<>]=?)\s*(\d+\.?\d*\s*(?i:ev|v|%)?)\s*)", re.DOTALL
)
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_WITH_UNIT = re.compile(r"(?:ms)?(\d+\.?\d*)\s*(?:ev|v|%)?")
_LEADING_NUMBER = re.compile(r"(?:ms)?(\d+\.?\d*)(?![\d.]|\s*[-,/;]\s*\d)")
_BEFORE_AN_ENERGY = re.compile(r"^(?:n?ce|hcd|cid)?[\s=:]*-?(?=\d)")
_DESCRIPTORS = ("id", "name", "precursor_mz", "charge", "polarity", "retention_time")
Where = str | Iterable[str] | Mapping[str, Any]


def as_conditions(where: Where) -> tuple[str, ...]:
    """Check conditions that are texts, or a mapping from fields to one value or several."""
    if isinstance(where, Mapping):
        pairs = (
            (field, values if isinstance(values, list | tuple | set) else [values])
            for field, values in where.items()
        )
        where = [f"{field}={value}" for field, values in pairs for value in values]
    conditions = (where,) if isinstance(where, str) or not isinstance(where, Iterable) else tuple(where)
    for condition in conditions:
        if not isinstance(condition, str) or not _CONDITION.fullmatch(condition):
            raise InputError(
                f'where "{condition!s:.60}" is not a condition such as adduct=[M+H]+ or collision_energy>=30'
            )
    return conditions


def restricted(snapshot: Snapshot, conditions: tuple[str, ...]) -> Snapshot:
    """Return the view of a library that meets the conditions. Values of one field are alternatives."""

    def make() -> Snapshot:
        groups: dict[tuple[str, str], list[str]] = defaultdict(list)
        for field, sign, wanted in map(_parts, conditions):
            groups[field, sign].append(wanted)
        excluded = [np.zeros(segment.entry["rows"], np.bool_) for segment in snapshot.segments]
        for (field, sign), alternatives in groups.items():
            fits = cache(partial(_fits, field, sign, alternatives))
            for mask, values in zip(
                excluded, field_values(snapshot, field, partial(_texts, field)), strict=True
            ):
                mask |= np.array([*map(fits, values)]) != (sign != "!=")
        return snapshot.without([*map(np.flatnonzero, excluded)])

    return snapshot.view_for(conditions, make)


def _parts(condition: str) -> tuple[str, str, str]:
    field, equals, text, compares, limit = _CONDITION.findall(condition)[0]
    plain, meaning, _ = resolve_key(field.strip())
    return meaning or plain, equals or compares, _plain(meaning or plain, (text or limit).strip())


def _plain(field: str, text: str) -> str:
    """Give the spellings of a value one form: "pos" is positive, and "CE35" and "-35" are an energy of 35."""
    if field == "polarity" and isinstance(polarity := PARSERS[field](text), str):
        return polarity
    return _BEFORE_AN_ENERGY.sub("", text.casefold()) if field == "collision_energy" else text.casefold()


def _texts(field: str, record: Mapping[str, Any]) -> tuple[str, ...]:
    if field == "is_ei":
        return (str(is_ei_reference(record["precursor_mz"], record["metadata"])).casefold(),)
    value = record[field] if field in _DESCRIPTORS else record["metadata"].get(field)
    return tuple(
        sys.intern(_plain(field, str(part)))
        for part in (value if isinstance(value, list) else [value])
        if part is not None
    )


def _fits(field: str, sign: str, alternatives: list[str], texts: tuple[str, ...] | None) -> bool:
    if sign in _COMPARISONS:
        limits = [float(found[1]) for found in map(_WITH_UNIT.fullmatch, alternatives) if found]
        values = (float(found[1]) for found in map(_LEADING_NUMBER.match, texts or ()) if found)
        return any(all(_COMPARISONS[sign](value, limit) for limit in limits) for value in values)
    return any(_equals(field, wanted, text) for wanted in alternatives for text in texts or ("",))


def _equals(field: str, wanted: str, text: str) -> bool:
    """A star stands for any text, 35 equals "35 eV", and an adduct equals its other spellings."""
    if "*" in wanted:
        first, *middle, last = wanted.split("*")
        place = len(first)
        for part in middle:  # no regular expression, whose time would grow with each star
            if (place := text.find(part, place)) < 0:
                return False
            place += len(part)
        return text.startswith(first) and text[place:].endswith(last)
    if field == "adduct" and (form := standard_form(wanted, None)):
        return form.casefold() == (standard_form(text, None) or "").casefold()
    ours, theirs = _WITH_UNIT.fullmatch(wanted), _LEADING_NUMBER.match(text)
    return wanted == text or bool(
        ours and theirs and field not in ("id", "name") and float(ours[1]) == float(theirs[1])
    )
