"""Read the text form of mzSpecLib, and the attributes that its JSON form shares with that."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from spectrail.formats.parsing.record import Field, Record, quoted
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import lines

_SECTION = re.compile(r"<\s*(AttributeSet\s+)?(\w+)[^=>]*(?:=\s*(.*?))?\s*>", re.IGNORECASE)
_ATTRIBUTE = re.compile(r'(?:\[(\d+)\])?([A-Za-z]+:\w+)\|("[^"]*"|[^=]*)=(.*)')
_TERM = re.compile(r"[A-Z]+:\d+\|")
_UNIT, _OTHER_NAME, _OTHER_VALUE, _ATTRIBUTE_SET = "UO:0000000", "MS:1003275", "MS:1003276", "MS:1003212"
_SHORT_UNITS = {"electronvolt": "eV", "percent": "%"}


class Attribute(NamedTuple):
    group: str | None
    accession: str
    name: str
    value: Any
    line: int | None


Section = tuple[str, list[Attribute]]
"""Its kind, such as "spectrum" or "analyte", and its attributes."""
AttributeSets = dict[tuple[str, str], list[Attribute]]


def read(source: Source) -> Iterator[Record]:
    sets: AttributeSets = {}
    record: Record | None = None
    sections: list[Section] = []
    attributes: list[Attribute] | None = []  # None among the peaks
    for number, line in lines(source):
        if not line or line[0] == "#":
            continue
        if line[0] == "<" and (section := _SECTION.fullmatch(line)):
            kind, attributes = section[2].lower(), []
            if record and kind in ("spectrum", "cluster"):
                yield _filled(record, sections, sets)
                record = None
            if section[1]:
                sets[kind, section[3] or ""] = attributes
            elif kind == "spectrum":
                record, sections = Record(number), [(kind, attributes)]
            elif kind == "peaks":
                attributes = None
            elif record:
                sections.append((kind, attributes))
        elif attributes is not None and (found := _ATTRIBUTE.fullmatch(line)):
            attributes.append(
                Attribute(found[1], found[2].upper(), found[3].strip('"'), _plain(found[4]), number)
            )
        elif record is None:
            source.ignore(number)
        elif attributes is None:
            record.add_peaks(line, number)
        else:
            record.reject(f"{quoted(line)} is not an attribute", number)
    if record:
        yield _filled(record, sections, sets)


def fill_from_json(record: Record, entry: dict[str, Any], library: dict[str, Any]) -> None:
    def converted(items: list[dict[str, Any]]) -> list[Attribute]:
        return [
            Attribute(
                item.get("cv_param_group"),
                item["accession"],
                str(item["name"]),
                item.get("value"),
                record.line,
            )
            for item in items
        ]

    sections = [("spectrum", converted(entry["attributes"]))]
    sets: AttributeSets = {}
    for kind in ("spectrum", "analyte", "interpretation"):
        sections += [(kind, converted(part["attributes"])) for part in entry.get(f"{kind}s", {}).values()]
        sets |= {
            (kind, name): converted(items)
            for name, items in library.get(f"{kind}_attribute_sets", {}).items()
        }
    _filled(record, sections, sets)
    annotations = [
        ",".join(text) if isinstance(text, list) else str(text) for text in entry.get("peak_annotations", ())
    ]
    aligned = len(annotations) == len(entry["mzs"]) and any(annotations)
    record.columns = (list(entry["mzs"]), list(entry["intensities"]), annotations if aligned else None)


def _plain(value: str) -> str:
    value = value.strip()
    if len(value) > 1 and value[0] == value[-1] == '"':
        return value[1:-1]
    return value.partition("|")[2] if _TERM.match(value) else value


def _filled(record: Record, sections: list[Section], sets: AttributeSets) -> Record:
    """Only the first analyte is the spectrum's compound; the keys of the others are numbered."""
    seen: dict[str, int] = {}
    for kind, attributes in sections:
        seen[kind] = seen.get(kind, 0) + 1
        prefix = f"{kind} {seen[kind]} " if seen[kind] > 1 else ""
        for key, value, line in _fields(attributes):
            record.add(prefix + key, value, line)
        named = [str(attribute.value) for attribute in attributes if attribute.accession == _ATTRIBUTE_SET]
        for name in [*reversed(named), "all"]:
            record.defaults += [(prefix + key, *rest) for key, *rest in _fields(sets.get((kind, name), []))]  # type: ignore[misc]
    return record


def _fields(attributes: list[Attribute]) -> Iterator[Field]:
    grouped: dict[tuple[str | None, str], Any] = {
        (item.group, item.accession): item.value for item in attributes if item.group
    }
    for group, accession, name, value, line in attributes:
        if accession == _OTHER_VALUE and (group, _OTHER_NAME) in grouped:
            yield str(grouped[group, _OTHER_NAME]), value, line
        elif accession not in (_UNIT, _OTHER_NAME, _ATTRIBUTE_SET):
            unit = grouped.get((group, _UNIT), "m/z")
            yield name, value if unit == "m/z" else f"{value} {_SHORT_UNITS.get(unit, unit)}", line
