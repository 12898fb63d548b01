"""From a record's fields, however they are spelled, to the keywords of a Spectrum.

A field that is not harmonized, or whose text says more than the value taken from it, is kept in the
metadata under its own key in lower case.
"""

import re
import tomllib
from collections.abc import Callable
from functools import lru_cache
from importlib.resources import files
from typing import Any

from spectrail.formats import values
from spectrail.formats.record import BadRecord, Record, quoted

SYNONYMS: dict[str, list[str]] = tomllib.loads(
    (files("spectrail.formats") / "synonyms.toml").read_text("utf-8")
)
_MEANINGS = {key: (field, rank) for field, keys in SYNONYMS.items() for rank, key in enumerate(keys)}
_PARSERS: dict[str, Callable[[str], Any]] = {
    "precursor_mz": values.precursor,
    "charge": values.charge,
    "polarity": values.polarity,
    "inchikey": values.inchikey,
    "inchi": values.inchi,
    "ms_level": values.ms_level,
}
_NUMERIC = ("precursor_mz", "retention_time")
_SCAN_KEYS = ("feature_id", "scans", "scan", "scan_number", "scannumber")
_ADDUCT_ENDING_A_NAME = re.compile(r"\s(\[\d?M[^\]\s]*\]\d?[-+]*|\d?M(?:[-+]\d?[A-Z][A-Za-z0-9]*)+[-+]?);?$")
_WHOLE_TIME = re.compile(r"[\d.,eE+]+\s*[A-Za-z]*\.?")
_DEFAULT, _HINT = 100, 200  # added to the rank of a key

Note = Callable[[str, int | None], None]


@lru_cache(maxsize=4096)
def meaning(key: str) -> tuple[str, str | None, int]:
    """A key as metadata spells it, the field that it is a synonym of, and its rank among those."""
    plain = re.sub(r"[\W_]+", "_", key.lower()).strip("_") or key
    field, rank = _MEANINGS.get(plain.replace("_", ""), (None, 0))
    return plain, field, rank


def harmonize(record: Record, note: Note) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    offers = []
    for key, value, line in record.fields:
        plain, field, rank = meaning(key)
        if field:
            offers.append((rank, field, key, value, line))
        elif plain in metadata:
            keep(metadata, plain, value)
        elif value != "" and value is not None:
            metadata[plain] = value
    for key, value, line in record.defaults:
        plain, field, rank = meaning(key)
        if field:
            offers.append((rank + _DEFAULT, field, key, value, line))
        elif value != "":
            metadata.setdefault(plain, value)
    for key, value, line in record.hints:
        _, field, rank = meaning(key)
        if field:
            offers.append((rank + _HINT, field, key, value, line))
    offers.sort(key=lambda offer: offer[0])

    found: dict[str, Any] = {}
    for rank, field, key, value, line in offers:
        if rank >= _DEFAULT and field in found:
            continue
        text = "" if value is None else str(value).strip()
        if _is_missing(field, text):
            continue
        parsed = _parse(field, key, text, record)
        if parsed is None and rank < _HINT and field not in found:
            _complain(field, key, text, line, note)
        if parsed is not None:
            found.setdefault(field, parsed)
        if rank < _HINT and (parsed is None or parsed != found[field] or _says_more(field, text, parsed)):
            plain = meaning(key)[0]
            keep(
                metadata,
                "synonyms" if plain == "name" else f"other_{field}" if plain == field else plain,
                value,
            )
    return _keywords(found, metadata)


def keep(metadata: dict[str, Any], key: str, value: Any) -> None:
    """A key that comes again makes a list."""
    if value == "" or value is None:
        return
    if key not in metadata:
        metadata[key] = value
    elif isinstance(metadata[key], list):
        metadata[key].append(value)
    else:
        metadata[key] = [metadata[key], value]


def _is_missing(field: str, text: str) -> bool:
    if field in ("id", "name"):
        return not text
    if field == "precursor_mz":
        return (text.lower() in values.MISSING and text.lower() != "nan") or values.number(text) in (0, -1)
    if field == "retention_time" and values.number(text) == -1:
        return True
    return text.lower().strip('"') in values.MISSING


def _parse(field: str, key: str, text: str, record: Record) -> Any:
    if field == "retention_time":
        key = meaning(key)[0]
        return values.seconds(
            text, 60 if "min" in key else 1 if key.endswith(("s", "sec")) else record.time_unit
        )
    return _PARSERS[field](text) if field in _PARSERS else text


def _complain(field: str, key: str, text: str, line: int | None, note: Note) -> None:
    if field == "precursor_mz" and meaning(key)[0] not in ("parent", "precursor"):  # those may hold a name
        raise BadRecord(f"{key} {quoted(text)} is not a number", line)
    if field == "retention_time":
        note("retention times with no known unit, kept as text in the metadata", line)
    elif field in ("charge", "polarity") and meaning(key)[0] in ("charge", "polarity", "ionmode", "ion_mode"):
        note(f"unreadable values of {field}, kept as text in the metadata", line)


def _says_more(field: str, text: str, parsed: Any) -> bool:
    if field == "precursor_mz":
        return values.number(text) is None
    if field == "charge":
        return parsed[0] is None and bool(text.strip("+-0. "))
    return field == "retention_time" and not _WHOLE_TIME.fullmatch(text)


def _keywords(found: dict[str, Any], metadata: dict[str, Any]) -> dict[str, Any]:
    keywords = {field: found.pop(field, None) for field in ("id", "name", *_NUMERIC)}
    if keywords["id"] is None:
        scans = (str(metadata.get(key, "")) for key in _SCAN_KEYS)
        keywords["id"] = next((scan for scan in scans if scan not in ("", "-1")), None)
    if "adduct" not in found and (ending := _ADDUCT_ENDING_A_NAME.search((keywords["name"] or "")[-60:])):
        found["adduct"] = ending[1]
    keywords["charge"], sign = found.pop("charge", (None, None))
    # The adduct goes before the charge, as exporters write 1+ for a charge that they do not know.
    keywords["polarity"] = (
        found.pop("polarity", None) or values.polarity_of_adduct(found.get("adduct", "")) or sign
    )
    keywords["metadata"] = found | metadata
    return keywords
