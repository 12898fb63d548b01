"""Read spectra in JSON: Spectrail's own lines, and those of MoNA, GNPS, mzmine, matchms and mzSpecLib."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from spectrail.engine.errors import BadRecord
from spectrail.engine.spectrum import DESCRIPTORS
from spectrail.formats.parsing.record import Record
from spectrail.formats.readers import mzspeclib
from spectrail.formats.streams.json import Scanner, check_storable, parse
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import head_text, lines

_ONE_OBJECT_A_LINE = re.compile(r"\s*\{[^\n]*(?:\}[ \t]*(?:\n|$)|\n\s*\{\")")
_PEAK_KEYS = ("peaks_json", "peaks", "signals", "spectrum")
_MZ_KEYS = ("mz", "mzs", "moverz", "mass", "masses")
_INTENSITY_KEYS = (
    "intensity",
    "intensities",
    "int",
    "i",
    "abundance",
    "height",
    "relativeintensity",
    "relint",
)
_HELD_FOR_ATTRIBUTE_SETS = 1000


def read(source: Source) -> Iterator[Record]:
    head = head_text(source)
    by_line = _ONE_OBJECT_A_LINE.match(head) or (
        ".jsonl" in source.name.lower() and re.match(r'\s*\{"', head)
    )
    if by_line and not re.search(r'"spectra"\s*:\s*\[', head):
        for line, text in lines(source):
            if text:
                yield _record(line, text, None, unparsed=True)
        return
    scanner = Scanner(source)
    while scanner.peek():
        if scanner.skip("["):
            yield from (_record(line, scanner.value(), None) for line in scanner.items("]"))
        elif scanner.skip("{"):
            yield from _document(scanner, source)
        else:
            raise scanner.error("the JSON is damaged (expecting [ or {)")


def _document(scanner: Scanner, source: Source) -> Iterator[Record]:
    """Read one spectrum, or a library with a "spectra" array. Shared attributes may follow that array."""
    first_line, is_library = scanner.line, False
    document: dict[str, Any] = {}
    held: list[tuple[int, Any]] | None = []
    for _ in scanner.items("}"):
        key = str(scanner.value())
        if not scanner.skip(":"):
            raise scanner.error("the JSON is damaged or cut short (expecting :)")
        if key == "spectra" and scanner.skip("["):
            is_library = True
            for line in scanner.items("]"):
                if held is None:
                    yield _record(line, scanner.value(), document)
                    continue
                held.append((line, scanner.value()))
                if len(held) > _HELD_FOR_ATTRIBUTE_SETS or source.is_half_full():
                    yield from (_record(*entry, document) for entry in held)
                    held = None
        else:
            document[key] = shared = scanner.value()
            if (
                held is None
                and key.endswith("attribute_sets")
                and isinstance(shared, dict)
                and any(shared.values())
            ):
                raise scanner.error(f"{key} come after too many spectra to apply; use mzSpecLib's text form")
    if is_library:
        yield from (_record(*entry, document) for entry in held or ())
    else:
        yield _record(first_line, document, None)


def _record(line: int, entry: Any, library: dict[str, Any] | None, unparsed: bool = False) -> Record:
    record = Record(line)
    try:
        entry = parse(entry) if unparsed else entry
        if not isinstance(entry, dict):
            raise BadRecord("the entry is not a JSON object")
        if "mzs" in entry and "attributes" in entry:
            mzspeclib.fill_from_json(record, entry, library or {})
        elif "mz" in entry and "intensity" in entry and not _is_feature(entry):
            _fill_from_ours(record, entry)
        elif "mzs" in entry and "intensities" in entry:
            entry["mz"], entry["intensity"] = entry.pop("mzs"), entry.pop("intensities")
            _fill_from_ours(record, entry)
        else:
            _fill(record, entry)
        check_storable([[field[:2] for field in record.fields + record.defaults], record.exact], -2)
        check_storable(record.columns and record.columns[2])
    except BadRecord as fault:
        record.fault = fault
    except (TypeError, KeyError, AttributeError, ValueError, OverflowError) as error:
        record.reject(f"the entry is not laid out as its dialect is ({type(error).__name__}: {error!s:.80})")
    return record


def _is_feature(entry: dict[str, Any]) -> bool:
    """Tell an entry whose own m/z and intensity stand beside a list of peaks."""
    return not isinstance(entry["mz"], list) and bool(entry.keys() & {*_PEAK_KEYS})


def _fill_from_ours(record: Record, entry: dict[str, Any]) -> None:
    record.columns = (entry.pop("mz"), entry.pop("intensity"), None)
    if not all(isinstance(column, list) for column in record.columns[:2]):
        raise BadRecord('"mz" and "intensity" must be lists of numbers')
    record.time_unit = 1
    loose = {key: value for key, value in entry.items() if key not in DESCRIPTORS}
    if entry.get("polarity") not in (None, "positive", "negative"):
        loose["polarity"] = entry.pop("polarity")
    for key in ("precursor_mz", "charge", "retention_time"):
        if isinstance(entry.get(key), str):
            loose[key] = entry.pop(key)
    _add_fields(record, loose)
    record.exact = {key: value for key, value in entry.items() if key in DESCRIPTORS and value is not None}


def _fill(record: Record, entry: dict[str, Any]) -> None:
    if "spectruminfo" in entry:  # GNPS's single spectrum, whose newest annotation holds
        newest = max(
            entry.get("annotations") or [{}], key=lambda annotation: annotation.get("create_time", "")
        )
        entry = entry.pop("spectruminfo") | newest | entry
    key = next((key for key in _PEAK_KEYS if key in entry), None)
    if key is None:
        raise BadRecord('the entry has none of "mz" with "intensity", "peaks", "peaks_json" and "spectrum"')
    _set_peaks(record, entry.pop(key))
    for holder in ("metadata", "params", "precursor"):  # others keep their fields one level down
        if isinstance(entry.get(holder), dict):
            prefix = "precursor_" * (holder == "precursor")
            entry = {prefix + key: value for key, value in entry.pop(holder).items()} | entry
    if "metaData" in entry:
        _add_mona_fields(record, entry)
    if "softwaresource" in entry:  # mzmine
        record.time_unit = 60
    _add_fields(record, entry)
    record.hints.append(("precursor_mz", entry.get("mz"), record.line))


def _set_peaks(record: Record, peaks: Any) -> None:
    if isinstance(peaks, str) and not peaks.lstrip().startswith("["):
        record.peak_lines = [] if peaks in ("null", "N/A") else peaks.split()
        record.peak_line_numbers = [record.line or 0] * len(record.peak_lines)
    elif pairs := (parse(peaks) if isinstance(peaks, str) else peaks):
        try:
            pairs = _as_pairs(pairs)
            mz, intensity = np.array(pairs, np.float64).reshape(len(pairs), 2).T
        except (TypeError, ValueError, LookupError):
            raise BadRecord("the peaks are not pairs of an m/z and an intensity") from None
        record.columns = (mz, intensity, None)


def _as_pairs(peaks: Any) -> Any:
    """Take pairs out of one object a peak, an object of two lists, or a map from m/z to intensity."""
    if isinstance(peaks, dict):
        is_map = all(key[:1].isdigit() for key in peaks)
        return [*peaks.items()] if is_map else [*zip(*_of_peak(peaks), strict=True)]
    return [_of_peak(peak) if isinstance(peak, dict) else peak for peak in peaks]


def _of_peak(peak: dict[str, Any]) -> list[Any]:
    plain = {re.sub(r"[\W_]", "", key.lower()): value for key, value in peak.items()}
    values = [[plain[key] for key in keys if key in plain][:1] for keys in (_MZ_KEYS, _INTENSITY_KEYS)]
    if [] in values or [None] in values:
        raise ValueError
    return [value for [value] in values]


def _add_mona_fields(record: Record, entry: dict[str, Any]) -> None:
    compound, *others = entry.pop("compound", None) or [{}]
    for name in compound.pop("names", None) or ():
        record.add("name", name["name"])
    described = [*entry.pop("metaData"), *compound.pop("metaData", ()), *compound.pop("classification", ())]
    for item in sorted(described, key=lambda item: bool(item.get("computed"))):
        unit = item.get("unit")
        record.add(str(item["name"]), f"{item['value']} {unit}" if unit else item.get("value"))
    if isinstance(entry.get("splash"), dict):
        entry["splash"] = entry["splash"].get("splash")
    _add_fields(record, compound | {"other_compounds": others})


def _add_fields(record: Record, entry: dict[str, Any]) -> None:
    for key, value in entry.items():
        if value != []:
            record.add(key, value)
