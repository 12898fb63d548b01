"""Read the tandem spectra of mzML. MS1 scans are decoded only for a caller who wants them."""

import math
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

import numpy as np

from spectrail.engine.errors import BadRecord
from spectrail.formats.parsing import values
from spectrail.formats.parsing.binary_arrays import Encoding, decode
from spectrail.formats.parsing.harmonize import resolve_key
from spectrail.formats.parsing.isolation import Isolation, IsolationCheck, last_fragmented
from spectrail.formats.parsing.record import Field, Record, quoted
from spectrail.formats.read_report import MS1_SCANS, wants_survey_scans
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.xml import elements

Groups = dict[str | None, Element]
Parameter = dict[str, str]

_MZ_ARRAY, _INTENSITY_ARRAY, _NO_ISOLATION = "MS:1000514", "MS:1000515", "MS:1003159"
_ENCODINGS = {
    "MS:1000576": Encoding(),
    "MS:1000574": Encoding("zlib"),
    "MS:1003088": Encoding("zlib"),  # truncating the mantissas leaves plain floats
    "MS:1003780": Encoding("zstd"),
    "MS:1003781": Encoding("zstd", "shuffle"),
    "MS:1003782": Encoding("zstd", "dictionary"),
    **{
        f"MS:{first + place}": Encoding(compression, method)
        for first, compression in ((1002312, None), (1002746, "zlib"), (1003783, "zstd"))
        for place, method in enumerate(("linear", "pic", "slof"))
    },
}
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_FLAGS = {
    "MS:1000130": ("polarity", "positive"),
    "MS:1000129": ("polarity", "negative"),
    "MS:1000128": ("spectrum_type", "profile"),
    "MS:1000127": ("spectrum_type", "centroid"),
}
# Names have changed between versions of the vocabulary; accessions have not.
_KEYS = {
    "MS:1000511": "ms level",
    "MS:1000744": "selected ion m/z",
    "MS:1000040": "selected ion m/z",
    "MS:1000827": "isolation window target m/z",
    "MS:1000828": "isolation window lower offset",
    "MS:1000829": "isolation window upper offset",
    "MS:1000041": "charge state",
    "MS:1000016": "scan start time",
    "MS:1000045": "collision energy",
}
_TIME_UNITS = {
    "UO:0000010": "s",
    "UO:0000031": "min",
    "MS:1000038": "min",
    "MS:1000039": "s",
    "UO:0000028": "ms",
}


def read(source: Source) -> Iterator[Record]:
    groups: Groups = {}
    check = IsolationCheck(source)
    instruments: dict[str | None, str] = {}
    tags = "spectrum", "referenceableParamGroup", "instrumentConfiguration"
    for line, element in elements(source, tags, repeated="spectrum"):
        if element.tag == "referenceableParamGroup":
            groups[element.get("id")] = element
        elif element.tag == "instrumentConfiguration":
            models = [term.get("name", "") for term in _terms(element, groups) if not term.get("value")]
            instruments[element.get("id")] = next(
                (model for model in models if model != "instrument model"), ""
            )
            instruments.setdefault(None, instruments[element.get("id")])
        else:
            record = Record(line, [("id", element.get("id"), line)])
            scan = element.find("scanList/scan")
            configuration = None if scan is None else scan.get("instrumentConfigurationRef")
            record.defaults.append(("instrument", instruments.get(configuration), line))
            try:
                _fill(record, element, groups, check, wants_survey_scans(source.report))
            except BadRecord as fault:
                record.fault = fault
            yield record
    check.finish()


def _terms(element: Element, groups: Groups) -> Iterator[Parameter]:
    for child in element:
        if child.tag in ("cvParam", "userParam"):
            yield child.attrib
        elif child.tag == "referenceableParamGroupRef":
            yield from (term.attrib for term in groups.get(child.get("ref"), ()))


def _fill(record: Record, spectrum: Element, groups: Groups, check: IsolationCheck, with_ms1: bool) -> None:
    own = {term.get("accession"): term.get("value") for term in _terms(spectrum, groups)}
    if own.get("MS:1000511") == "1" or ("MS:1000579" in own and "MS:1000511" not in own):
        record.passed_over = MS1_SCANS
        if not with_ms1:
            return
    if own.keys() & {"MS:1000804", "MS:1000805", "MS:1000806"}:
        record.passed_over = "optical spectra"
        return
    for part in spectrum:
        if part.tag == "precursorList":
            _add_precursors(record, part.findall("precursor"), groups, check, _number(own.get("MS:1000511")))
        elif part.tag != "binaryDataArrayList":
            prefix = "product " * (part.tag == "productList")
            for key, value, line in _fields(part.iter(), groups, record.line):
                record.fields.append((prefix + key, value, line))
    record.fields += _fields([spectrum], groups, record.line)
    arrays = {}
    for array in spectrum.iter("binaryDataArray"):
        terms = {term["accession"]: term for term in _terms(array, groups) if "accession" in term}
        for kind in terms.keys() & {_MZ_ARRAY, _INTENSITY_ARRAY}:
            arrays[kind] = _array(
                array, terms, array.get("arrayLength") or spectrum.get("defaultArrayLength")
            )
    if not arrays and _number(spectrum.get("defaultArrayLength")):
        raise BadRecord("the spectrum declares peaks, but has no m/z and intensity arrays")
    record.columns = (arrays.get(_MZ_ARRAY, ()), arrays.get(_INTENSITY_ARRAY, ()), None)


def _add_precursors(
    record: Record, precursors: list[Element], groups: Groups, check: IsolationCheck, ms_level: float | None
) -> None:
    """Only the ion that was fragmented last describes the spectrum. The keys of the others are numbered."""
    if not precursors:
        return
    described = [list(_fields(precursor.iter(), groups, record.line)) for precursor in precursors]
    isolations = [*map(_isolation, precursors, described)]
    chosen = last_fragmented(isolations, ms_level)
    is_one_ion = check.is_one_ion(isolations[chosen], record.line)
    for place, fields in enumerate(described):
        for key, value, line in fields:
            if place != chosen:
                key = f"precursor {place + 1} {key}"
            elif resolve_key(key)[1] == "ms_level":  # msconvert gives the level at which the ion was seen
                key = "precursor ms level"
            elif not is_one_ion and resolve_key(key)[1] in ("precursor_mz", "charge"):
                key = f"nominal {key}"
            record.fields.append((key, value, line))
    if is_one_ion:
        record.hints.append(("precursor_mz", isolations[chosen].target_mz, record.line))


def _isolation(precursor: Element, fields: list[Field]) -> Isolation:
    stated = {key: _number(value) for key, value, _ in reversed(fields)}
    target, below, above = (
        stated.get(f"isolation window {key}") for key in ("target m/z", "lower offset", "upper offset")
    )
    selected = stated.get("selected ion m/z")
    if any(term.get("accession") == _NO_ISOLATION for term in precursor.iter("cvParam")):
        return Isolation(selected, target or 0, 0, math.inf)
    low, high = (
        (None, None)
        if target is None or below is None or above is None
        else (target - abs(below), target + above)
    )
    return Isolation(selected, target, low, high, stated.get("charge state"), stated.get("ms level"))


def _number(value: str | None) -> float | None:
    return values.number((value or "").strip())


def _fields(parts: Iterable[Element], groups: Groups, line: int | None) -> Iterator[Field]:
    for tag, term in ((part.tag, term) for part in parts for term in _terms(part, groups)):
        accession, name, value = term.get("accession", ""), term.get("name", ""), term.get("value")
        key = _KEYS.get(accession, name)
        if accession in _FLAGS:
            key, value = _FLAGS[accession]
        elif not value:
            key, value = "activation" if tag == "activation" else "terms", name
        elif key == "scan start time":
            value = f"{value} {_TIME_UNITS.get(term.get('unitAccession', '')) or term.get('unitName', '')}"
        yield key, value, line


def _array(array: Element, terms: dict[str, Parameter], length: str | None) -> np.ndarray:
    """Go by accessions. A term that is not known may change what the bytes mean, so it is refused."""
    for accession in sorted(terms.keys() - {_MZ_ARRAY, _INTENSITY_ARRAY, *_TYPES, *_ENCODINGS}):
        if not terms[accession].get("value"):
            raise BadRecord(
                f"the encoding {quoted(terms[accession].get('name') or accession)} ({accession:.20}) is not "
                "supported; convert the file with zlib, zstd or numpress"
            )
    stated = [_ENCODINGS[accession] for accession in terms if accession in _ENCODINGS]
    encoding = Encoding(*(next(filter(None, parts), None) for parts in zip(*stated, strict=True)))
    dtype = next((_TYPES[accession] for accession in terms if accession in _TYPES), "")
    if not dtype and encoding.transform not in ("linear", "pic", "slof"):
        raise BadRecord("a peak array has no known number type")
    declared = _number(length)
    return decode(
        array.findtext("binary"), dtype, encoding, None if declared is None else int(min(declared, 1e18))
    )
