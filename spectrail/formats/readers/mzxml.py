"""Read the tandem spectra of mzXML. MS1 scans are passed over."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from spectrail.engine.errors import BadRecord
from spectrail.formats.parsing.binary_arrays import decode
from spectrail.formats.parsing.record import Field, Record
from spectrail.formats.read_report import MS1_SCANS
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.xml import elements

_DURATION = re.compile(r"PT(?:(\d+(?:\.\d*)?)H)?(?:(\d+(?:\.\d*)?)M)?(?:(\d+(?:\.\d*)?)S)?")
_SPECTRUM_TYPES = {"0": "profile", "false": "profile", "1": "centroid", "true": "centroid"}


def read(source: Source) -> Iterator[Record]:
    defaults: list[Field] = []
    for line, element in elements(source, ("scan", "msModel", "dataProcessing")):
        if element.tag == "msModel":
            defaults.append(("instrument", element.get("value"), line))
        elif element.tag == "dataProcessing":
            defaults.append(("spectrum_type", _SPECTRUM_TYPES.get(element.get("centroided", "")), line))
        else:
            record = Record(line, defaults=defaults)
            if element.get("msLevel") == "1":
                record.passed_over = MS1_SCANS
            else:
                try:
                    _fill(record, element)
                except BadRecord as fault:
                    record.fault = fault
            yield record


def _fill(record: Record, scan: Element) -> None:
    fields = dict(scan.attrib)
    fields["id"] = fields.pop("num", "")
    fields["spectrum_type"] = _SPECTRUM_TYPES.get(fields.pop("centroided", ""), "")
    if duration := _DURATION.fullmatch(fields.get("retentionTime", "")):
        hours, minutes, seconds = (float(part or 0) for part in duration.groups())
        fields["retentionTime"] = f"{3600 * hours + 60 * minutes + seconds} s"
    empty = fields.pop("peaksCount", None) == "0"
    pairs = list(fields.items())
    for precursor in scan.iter("precursorMz"):
        pairs += [("precursorMz", precursor.text or ""), *precursor.attrib.items()]
    pairs += [(pair.get("name", "value"), pair.get("value", "")) for pair in scan.iter("nameValue")]
    record.fields = [(key, value, record.line) for key, value in pairs]

    arrays = {}
    for peaks in () if empty else scan.iter("peaks"):
        dtype = ">f8" if peaks.get("precision") == "64" else ">f4"
        content = peaks.get("contentType") or peaks.get("pairOrder") or "m/z-int"
        arrays[content] = decode(peaks.text, dtype, peaks.get("compressionType") == "zlib")
    if "m/z-int" in arrays:
        arrays["m/z"], arrays["intensity"] = arrays["m/z-int"][0::2], arrays["m/z-int"][1::2]
    record.columns = (arrays.get("m/z", ()), arrays.get("intensity", ()), None)
