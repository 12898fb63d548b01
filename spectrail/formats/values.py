"""The values of harmonized fields. Each parser returns None for text that it cannot read."""

import re

from spectrail.engine.spectrum import MAX_CHARGE, Polarity
from spectrail.formats.peaks import NUMBER

MISSING = frozenset({"", "n/a", "na", "none", "null", "nan", "not available", "*..*", "n.a."})

_PLAIN_NUMBER = re.compile(NUMBER)
_PRECURSOR_CHAIN = re.compile(r"\d+(?:\.\d+)?(?:\s*/\s*\d+(?:\.\d+)?)+|\d+\.\d+(?:\s*,\s*\d+(?:\.\d+)?)+")
_CHARGE = re.compile(r"([-+]?)\s*(\d{1,9})(?:[.,]0*)?\s*([-+]?)")
_TIME = re.compile(rf"({NUMBER})(?:\s*(?:-|,|and)\s*{NUMBER})*\s*([a-z]*)\.?(?:\s.*)?", re.IGNORECASE)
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
_ADDUCT_SIGN = re.compile(r"(?:\]\s*\d*|[A-Za-z]\d*)([-+])[-+*.•]*\d*(?:\s*\(.*\))?$")
_BARE_ADDUCTS: dict[Polarity, re.Pattern[str]] = {
    "negative": re.compile(r"-\d?H$|-\d?H[-+]|\+(?:Cl|Br|HCOO|CH3COO|FA|OAc)$", re.IGNORECASE),
    "positive": re.compile(r"\+\d?(?:H|Na|K|Li|NH4)(?:[-+]|$)", re.IGNORECASE),
}
_INCHIKEY = re.compile(r"(?:InChIKey=)?([A-Z]{14}(?:-[A-Z]{8,10}(?:-[A-Z])?)?)", re.IGNORECASE)


def number(text: str) -> float | None:
    return float(text.replace(",", ".")) if _PLAIN_NUMBER.fullmatch(text) else None


def precursor(text: str) -> float | None:
    """Of an MSn chain such as 818.39/744.24, the last: the ion that was fragmented."""
    if _PRECURSOR_CHAIN.fullmatch(text):
        return float(re.split("[/,]", text)[-1])
    return number(text)


def charge(text: str) -> tuple[int | None, Polarity | None] | None:
    """The size of the charge, and its polarity if a sign is written. Of "2+ and 3+" only the polarity."""
    if found := _CHARGE.fullmatch(text):
        signs, size = {found[1], found[3]} - {""}, int(found[2])
        if len(signs) > 1 or size > MAX_CHARGE:
            return None
        return size or None, _POLARITIES[signs.pop()] if signs else None
    parts = re.split(r"\s*(?:,|and)\s*", text, flags=re.IGNORECASE)
    if text in ("+", "-") or all(map(_CHARGE.fullmatch, parts)):
        signs = set(text) & {"+", "-"}
        return None, _POLARITIES[signs.pop()] if len(signs) == 1 else None
    return None


def polarity(text: str) -> Polarity | None:
    return _POLARITIES.get(text.lower())


def polarity_of_adduct(adduct: str) -> Polarity | None:
    if found := _ADDUCT_SIGN.search(adduct):
        return _POLARITIES[found[1]]
    bare = adduct.strip("[] ")
    fitting = [sign for sign, pattern in _BARE_ADDUCTS.items() if pattern.search(bare)]
    return fitting[0] if len(fitting) == 1 else None


def seconds(text: str, unit: float | None) -> float | None:
    """Of a range, the start. None if neither the text nor the format gives a unit."""
    found = _TIME.fullmatch(text)
    if not found:
        return None
    unit = _SECONDS_IN.get(found[2].lower()) if found[2] else unit
    value = float(found[1].rstrip(",").replace(",", "."))
    if unit is None or not 0 <= value * unit <= 1e9:
        return None
    return value if unit == 1 else round(value * unit, 9)


def inchikey(text: str) -> str | None:
    found = _INCHIKEY.fullmatch(text)
    return found[1].upper() if found else None


def inchi(text: str) -> str | None:
    text = text.strip('"')
    if text.startswith(("1S/", "1/")):
        return f"InChI={text}"
    return text if text[:6].lower() == "inchi=" else None


def ms_level(text: str) -> int | None:
    found = re.fullmatch(r"(?:ms)?([1-9])(?:\.0)?|ms|(ms/ms)", text, re.IGNORECASE)
    return None if not found else int(found[1] or (2 if found[2] else 1))
