"""A record's fields, however they are spelled, become the keywords of a Spectrum.

A field that is not harmonized, or whose text says more than the value taken from it, is kept in the
metadata under its own key in lower case.
"""

import re
import tomllib
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from importlib.resources import files
from itertools import chain
from typing import Any, NamedTuple

from spectrail.chemistry.adduct_notation import read_notation
from spectrail.engine.errors import BadRecord
from spectrail.formats.parsing import values
from spectrail.formats.parsing.record import Field, Record, quoted
from spectrail.formats.parsing.values import ABSENT, PartialValue

SYNONYMS: dict[str, list[str]] = tomllib.loads((files(__package__) / "synonyms.toml").read_text("utf-8"))
_MEANINGS = {key: (field, rank) for field, keys in SYNONYMS.items() for rank, key in enumerate(keys)}
_SPELLINGS = {"synon": "synonyms", "synonym": "synonyms"}
SCAN_KEYS = ("scans", "scan", "scan_number", "scannumber")
FEATURE_KEYS = ("feature_id", "featureid", "alignment_id", "alignmentid", "peak_id", "peakid", "row_id")
_MAY_HOLD_A_NAME = re.compile(r"(parent|precursor)(_?ion)?")

Note = Callable[[str, int | None], None]


class _Plan(NamedTuple):
    """This says what to do with a sequence of keys. A file's records mostly share one."""

    kept: list[tuple[int, str]]
    offers: list[tuple[int, str, Callable[[str], Any]]]  # the most trusted key of each field first


@lru_cache(maxsize=4096)
def resolve_key(key: str) -> tuple[str, str | None, int]:
    """Return a key as metadata spells it, the field that it is a synonym of, and its rank among those."""
    plain = re.sub(r"[\W_]+", "_", key.lower()).strip("_") or key
    field, rank = _MEANINGS.get(plain.replace("_", ""), (None, 0))
    return _SPELLINGS.get(plain, plain), field, rank


def harmonize(record: Record, note: Note) -> dict[str, Any]:
    found: dict[str, Any] = {}
    metadata = _harmonize_fields(record.fields, record.time_unit, found, note, is_fallback=False)
    if record.defaults:
        metadata = (
            _harmonize_fields(record.defaults, record.time_unit, found, note, is_fallback=True) | metadata
        )
    if record.hints:  # what they come from is kept whole, so nothing more is
        _harmonize_fields(record.hints, record.time_unit, found, None, is_fallback=True)

    id, name = found.pop("id", None), found.pop("name", None)
    if id is None:
        id = _scan_id(metadata)
    if name and "adduct" not in found and " " in name and (adduct := _as_adduct(name.rpartition(" ")[2])):
        found["adduct"] = adduct
    charge, sign = found.pop("charge", (None, None))
    if sign is None and "other_charge" in metadata:  # as a CHARGE beside the unsigned one of PEPMASS
        sign = values.sign_of(str(metadata["other_charge"]))
    return {
        "id": id,
        "name": name,
        "precursor_mz": found.pop("precursor_mz", None),
        "retention_time": found.pop("retention_time", None),
        "charge": charge,
        # The adduct goes before the charge, as exporters write 1+ for a charge that they do not know.
        "polarity": found.pop("polarity", None) or read_notation(found.get("adduct", "")).polarity or sign,
        "metadata": found | metadata,
    }


def _harmonize_fields(
    fields: list[Field], time_unit: float | None, found: dict[str, Any], note: Note | None, is_fallback: bool
) -> dict[str, Any]:
    """Put harmonized values into ``found``, and return the metadata."""
    plan = _plan(tuple([field[0] for field in fields]), time_unit)
    metadata: dict[str, Any] = {}
    for place, plain in plan.kept:
        value = fields[place][1]
        if value != "" and value is not None:
            if plain in metadata:
                _keep(metadata, plain, value)
            else:
                metadata[plain] = value
    for place, field, parse in plan.offers:
        key, value, line = fields[place]
        parsed = parse(value.strip() if type(value) is str else "" if value is None else str(value))
        if parsed is ABSENT or (field in found and (is_fallback or parsed == found[field])):
            continue
        if parsed is not None and field not in found:
            if type(parsed) is not PartialValue:
                found[field] = parsed
                continue
            found[field] = parsed.value
        if note and field not in found:
            _report_unreadable(field, key, value, line, note)
        plain = resolve_key(key)[0]
        _keep(
            metadata, "synonyms" if plain == "name" else f"other_{field}" if plain == field else plain, value
        )
    return metadata


@lru_cache(maxsize=512)
def _plan(keys: tuple[str, ...], time_unit: float | None) -> _Plan:
    kept, offers = plan = _Plan([], [])
    for place, (plain, field, _) in sorted(enumerate(map(resolve_key, keys)), key=lambda item: item[1][2]):
        if field == "retention_time":
            offers.append((place, field, partial(values.seconds, time_unit_of(plain) or time_unit)))
        elif plain == "pepmass":
            offers.append((place, "precursor_mz", values.pepmass))
        elif field:
            offers.append((place, field, values.PARSERS.get(field, values.text)))
        else:
            kept.append((place, plain))
    return plan


def time_unit_of(key: str) -> int | None:
    """Return the seconds in the unit that the key of a retention time names."""
    return 60 if "min" in key else 1 if key.endswith(("s", "sec")) else None


def _scan_id(metadata: dict[str, Any]) -> str | None:
    for key in FEATURE_KEYS + SCAN_KEYS:
        if key in metadata and (scan := str(metadata[key])) != "-1":
            return scan.removesuffix(".0")  # as a spreadsheet may print a whole number
    return None


def _keep(metadata: dict[str, Any], key: str, value: Any) -> None:
    """A key that comes again makes a list."""
    if key not in metadata:
        metadata[key] = value
    elif isinstance(metadata[key], list):
        metadata[key].append(value)
    else:
        metadata[key] = [metadata[key], value]


def _report_unreadable(field: str, key: str, value: Any, line: int | None, note: Note) -> None:
    plain = resolve_key(key)[0]
    if field == "precursor_mz" and not _MAY_HOLD_A_NAME.fullmatch(plain):
        raise BadRecord(f"{key} {quoted(value)} is not a number", line)
    if field == "retention_time":
        note("retention times with no known unit, kept as text in the metadata", line)
    elif plain in ("charge", "polarity", "ionmode", "ion_mode"):
        note(f"unreadable values of {field}, kept as text in the metadata", line)


@lru_cache(maxsize=256)
def _as_adduct(last_word: str) -> str | None:
    """GNPS and LipiDex end a name with its adduct."""
    word = last_word.rstrip(";")
    notation = read_notation(word) if len(word) < 60 and "M" in word else None
    # A name may end in a letter or an abbreviation, so an adduct needs brackets or a known carrier.
    is_adduct = notation and (word[0] == "[" or (notation.terms and re.match(r"\(?\d?M[-+]", word)))
    return word if is_adduct and notation and (notation.terms is not None or notation.charge) else None


def scan_number(id: str | None, metadata: Mapping[str, Any]) -> int | None:
    """Find the instrument's scan number in a field, a native id, or a title such as run.17.17.2."""
    stated = (str(metadata[key]) for key in SCAN_KEYS if key in metadata)
    for given in chain(stated, (str(id), str(metadata.get("title", "")))):
        if found := re.search(
            r"^(\d{1,15})(?:[-,~]\w+)*$|\bscan(?:Id|s)?[=:] ?(\d{1,15})\b|\.(\d{1,15})\.\d+\.\d*(?:$|[ ~.])",
            given,
        ):
            return int(found[found.lastindex or 0])
    return None
