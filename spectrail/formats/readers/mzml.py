"""Read the tandem spectra of mzML. MS1 scans are passed over."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from spectrail.engine.errors import BadRecord
from spectrail.formats.parsing.binary_arrays import decode
from spectrail.formats.parsing.record import Record
from spectrail.formats.read_report import MS1_SCANS
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.xml import elements

Groups = dict[str | None, Element]
Parameter = dict[str, str]

_MZ_ARRAY, _INTENSITY_ARRAY, _ZLIB, _NO_COMPRESSION = "MS:1000514", "MS:1000515", "MS:1000574", "MS:1000576"
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_NUMPRESS = {"MS:1002312": "linear", "MS:1002313": "pic", "MS:1002314": "slof"}
_NUMPRESS_THEN_ZLIB = {"MS:1002746": "linear", "MS:1002747": "pic", "MS:1002748": "slof"}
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
    instruments: dict[str | None, str] = {}
    for line, element in elements(source, ("spectrum", "referenceableParamGroup", "instrumentConfiguration")):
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
                _fill(record, element, groups)
            except BadRecord as fault:
                record.fault = fault
            yield record


def _terms(element: Element, groups: Groups) -> Iterator[Parameter]:
    for child in element:
        if child.tag in ("cvParam", "userParam"):
            yield child.attrib
        elif child.tag == "referenceableParamGroupRef":
            yield from (term.attrib for term in groups.get(child.get("ref"), ()))


def _fill(record: Record, spectrum: Element, groups: Groups) -> None:
    own = {term.get("accession"): term.get("value") for term in _terms(spectrum, groups)}
    if own.get("MS:1000511") == "1" or ("MS:1000579" in own and "MS:1000511" not in own):
        record.passed_over = MS1_SCANS
        return
    # In MSn the first precursor is the ion that was fragmented last. Others are kept as fields.
    for part in spectrum:
        for element in () if part.tag == "binaryDataArrayList" else part.iter():
            _add_fields(record, element, groups)
    _add_fields(record, spectrum, groups)
    targets = [field for field in record.fields if field[0] == "isolation window target m/z"]
    record.hints += [("precursor_mz", value, line) for _, value, line in targets]

    arrays = {}
    for array in spectrum.iter("binaryDataArray"):
        terms = {term.get("accession", ""): term.get("name", "") for term in _terms(array, groups)}
        for kind in terms.keys() & {_MZ_ARRAY, _INTENSITY_ARRAY}:
            arrays[kind] = _array(array, terms)
    if "MS:1000804" in own or "MS:1000805" in own or "MS:1000806" in own:
        record.passed_over = "optical spectra"
    record.columns = (arrays.get(_MZ_ARRAY, ()), arrays.get(_INTENSITY_ARRAY, ()), None)


def _add_fields(record: Record, element: Element, groups: Groups) -> None:
    for term in _terms(element, groups):
        accession, name, value = term.get("accession", ""), term.get("name", ""), term.get("value")
        key = _KEYS.get(accession, name)
        if accession in _FLAGS:
            key, value = _FLAGS[accession]
        elif not value:
            key, value = "activation" if element.tag == "activation" else "terms", name
        elif key == "scan start time":
            value = f"{value} {_TIME_UNITS.get(term.get('unitAccession', '')) or term.get('unitName', '')}"
        record.fields.append((key, value, record.line))


def _array(array: Element, terms: dict[str, str]) -> np.ndarray:
    methods = _NUMPRESS | _NUMPRESS_THEN_ZLIB
    for accession, name in terms.items():
        if "compression" in name and accession not in (_ZLIB, _NO_COMPRESSION, *methods):
            raise BadRecord(f"{name} is not supported; convert the file with zlib or numpress")
    numpress = next((methods[accession] for accession in terms if accession in methods), None)
    dtype = next((_TYPES[accession] for accession in terms if accession in _TYPES), "")
    if not (dtype or numpress):
        raise BadRecord("a peak array has no known number type")
    return decode(
        array.findtext("binary"), dtype, bool(terms.keys() & {_ZLIB, *_NUMPRESS_THEN_ZLIB}), numpress
    )
