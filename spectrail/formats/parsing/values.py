"""The values of the harmonized fields are parsed here.

A parser returns the value; ABSENT for a placeholder such as N/A; None for text that it cannot read;
or a PartialValue, if the text says more than the value does.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from spectrail.engine.spectrum import MAX_CHARGE, Polarity
from spectrail.formats.parsing.peak_lines import NUMBER

ABSENT = object()


class PartialValue(NamedTuple):
    value: Any


_PLACEHOLDERS = frozenset({"", "n/a", "na", "none", "null", "nan", "not available", "*..*", "n.a."})
_SAYS_NOTHING = re.compile(
    r"\W*|un(?:known|named|identified|titled)(?: compound)?|no ?(?:name|title|id)|<unknown>|-1", re.IGNORECASE
)
_WITH_INTENSITY = re.compile(
    rf"[(\[]?\s*(\d+\.\d+|\d+(?=,\s|\s|[)\]])|\d+,\d+(?=\s))(?:[\s,;]+(?:{NUMBER}|None|nan|\d[-+]))*,?\s*[)\]]?"
)
_PLAIN_NUMBER = re.compile(NUMBER)
_PRECURSOR_CHAIN = re.compile(r"\d+(?:\.\d+)?(?:\s*/\s*\d+(?:\.\d+)?)+|\d+\.\d+(?:\s*,\s*\d+(?:\.\d+)?)+")
_THOUSANDS = re.compile(r"(?P<thousands>\d\d?)([\s.,'])(?P<units>\d{3})(?!\2)[.,](?P<decimals>\d+)")
_CHARGE = re.compile(r"[-+]?\s*(\d{1,9})(?:[.,]0*)?\s*[-+]?")
_TIME = re.compile(rf"({NUMBER})((?:\s*(?:-|,|and)\s*{NUMBER}){{0,4}})\s*([a-z]*)\.?(\s.*)?", re.IGNORECASE)
_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("ms", "millisecond"), 0.001),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
}
_POLARITIES: dict[str, Polarity] = {
    **dict.fromkeys(
        ("positive", "pos", "p", "+", "1", "+1", "positive scan", "esi+", "positive ion"), "positive"
    ),
    **dict.fromkeys(("negative", "neg", "n", "-", "-1", "negative scan", "esi-", "negative ion"), "negative"),
}
_INCHIKEY = re.compile(r"(?:InChIKey=)?([A-Z]{14}(?:-[A-Z]{8,10}(?:-[A-Z])?)?)", re.IGNORECASE)


def number(given: str) -> float | None:
    if given.replace(".", "", 1).isdecimal():  # most are, and this is quicker than the pattern
        return float(given)
    return float(given.replace(",", ".")) if _PLAIN_NUMBER.fullmatch(given) else None


def text(given: str) -> Any:
    return ABSENT if len(given) < 16 and given.lower().strip('"') in _PLACEHOLDERS else given


def plain_text(given: str) -> str:
    """Undo what typing adds to a word: wide or decomposed letters, odd spaces and a full stop."""
    return " ".join(unicodedata.normalize("NFKC", given).split()).rstrip(".")


def _unreadable(given: str) -> Any:
    return ABSENT if text(given) is ABSENT else None


def _name(given: str) -> Any:
    """A name is kept even if it is a placeholder."""
    return given or ABSENT


def _id(given: str) -> Any:
    """A placeholder would give thousands of spectra one id, so it is only kept in the metadata."""
    return ABSENT if not given else None if is_placeholder(given) else given


@lru_cache(maxsize=256)
def is_placeholder(given: str) -> bool:
    return len(given) < 30 and (text(given) is ABSENT or bool(_SAYS_NOTHING.fullmatch(given)))


def pepmass(given: str) -> Any:
    """Parse PEPMASS, whose m/z may be followed by an intensity and a charge, also as a tuple."""
    if (
        number(given) is None
        and (found := _WITH_INTENSITY.fullmatch(given))
        and not _THOUSANDS.fullmatch(given)
    ):
        value = _precursor(found[1])
        return PartialValue(value) if isinstance(value, float) else value
    return _precursor(given)


def _precursor(given: str) -> Any:
    """Parse a precursor. Of an MSn chain like 818.39/744.24 the last ion is the one that was fragmented."""
    # No precursor is under m/z 10, so this comma marks thousands.
    if "," in given and re.fullmatch(r"[1-9],\d{3}", given):
        return float(given.replace(",", ""))
    if (value := number(given)) is not None:
        return ABSENT if value in (0, -1) else value
    if grouped := _THOUSANDS.fullmatch(given):
        return float("{}{}.{}".format(*grouped.group("thousands", "units", "decimals")))
    if _PRECURSOR_CHAIN.fullmatch(given):
        return PartialValue(float(re.split("[/,]", given)[-1]))
    if given[:1] in ("(", "[") and (found := _WITH_INTENSITY.fullmatch(given)):
        return PartialValue(float(found[1].replace(",", ".")))
    return None if given.lower() == "nan" else _unreadable(given)


@lru_cache(maxsize=256)
def _charge(given: str) -> Any:
    """Return the size of a charge, and its polarity if it is signed. "2+ and 3+" gives only a polarity."""
    sign = sign_of(given)
    if given in ("+", "-"):
        return None, sign
    if found := _CHARGE.fullmatch(given):
        is_sound = not {"+", "-"} <= {*given} and int(found[1]) <= MAX_CHARGE
        return (int(found[1]) or None, sign) if is_sound else None
    if all(map(_CHARGE.fullmatch, re.split(r",|and", given.lower().replace(" ", "")))):
        return PartialValue((None, sign))
    return _unreadable(given)


def sign_of(charge: str) -> Polarity | None:
    signs = set(charge) & {"+", "-"}
    return _POLARITIES[min(signs)] if len(signs) == 1 else None


@lru_cache(maxsize=256)
def _polarity(given: str) -> Any:
    return _POLARITIES.get(given.lower()) or _POLARITIES.get(plain_text(given).lower()) or _unreadable(given)


def seconds(unit: float | None, given: str) -> Any:
    """Parse a time, or the start of a range. Return None if neither text nor format gives a unit."""
    found = _TIME.fullmatch(given if given.isascii() else plain_text(given)) if len(given) < 200 else None
    if not found:
        return _unreadable(given)
    start, others, word, remark = found.groups()
    value, unit = float(start.replace(",", ".")), _SECONDS_IN.get(word.lower()) if word else unit
    if unit is None or not 0 <= value * unit <= 1e9:
        return ABSENT if value == -1 else None
    value = value if unit == 1 else round(value * unit, 9)
    return PartialValue(value) if others or remark else value


@lru_cache(maxsize=256)
def _inchikey(given: str) -> Any:
    found = _INCHIKEY.fullmatch(given)
    return found[1].upper() if found else _unreadable(given)


def _inchi(given: str) -> Any:
    given = given.strip('"')
    if given[:6].lower() == "inchi=":
        return given
    return f"InChI={given}" if given.startswith(("1S/", "1/")) else _unreadable(given)


@lru_cache(maxsize=256)
def ms_level(given: str) -> Any:
    found = re.fullmatch(r"(?:ms)?([1-9])(?:\.0)?|ms|(ms/ms)", given, re.IGNORECASE)
    return int(found[1] or (2 if found[2] else 1)) if found else _unreadable(given)


PARSERS: dict[str, Callable[[str], Any]] = {
    "id": _id,
    "name": _name,
    "precursor_mz": _precursor,
    "charge": _charge,
    "polarity": _polarity,
    "inchikey": _inchikey,
    "inchi": _inchi,
    "ms_level": ms_level,
}
