"""Read the tandem spectra of mzXML. MS1 scans are decoded only for a caller who wants them."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from spectrail.engine.errors import BadRecord
from spectrail.formats.parsing import values
from spectrail.formats.parsing.binary_arrays import Encoding, decode
from spectrail.formats.parsing.isolation import Isolation, IsolationCheck, last_fragmented
from spectrail.formats.parsing.record import Field, Record, quoted
from spectrail.formats.read_report import MS1_SCANS, wants_survey_scans
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.xml import elements

_DURATION = re.compile(r"PT(?:(\d+(?:\.\d*)?)H)?(?:(\d+(?:\.\d*)?)M)?(?:(\d+(?:\.\d*)?)S)?")
_SPECTRUM_TYPES = {"0": "profile", "false": "profile", "1": "centroid", "true": "centroid"}


def read(source: Source) -> Iterator[Record]:
    defaults: list[Field] = []
    check = IsolationCheck(source)
    for line, element in elements(source, ("scan", "msModel", "dataProcessing")):
        if element.tag == "msModel":
            defaults.append(("instrument", element.get("value"), line))
        elif element.tag == "dataProcessing":
            defaults.append(("spectrum_type", _SPECTRUM_TYPES.get(element.get("centroided", "")), line))
        else:
            record = Record(line, defaults=defaults)
            if element.get("msLevel") == "1":
                record.passed_over = MS1_SCANS
            if not record.passed_over or wants_survey_scans(source.report):
                try:
                    _fill(record, element, check)
                except BadRecord as fault:
                    record.fault = fault
            yield record
    check.finish()


def _fill(record: Record, scan: Element, check: IsolationCheck) -> None:
    fields = dict(scan.attrib)
    fields["id"] = fields.pop("num", "")
    fields["spectrum_type"] = _SPECTRUM_TYPES.get(fields.pop("centroided", ""), "")
    if duration := _DURATION.fullmatch(fields.get("retentionTime", "")):
        hours, minutes, seconds = (float(part or 0) for part in duration.groups())
        fields["retentionTime"] = f"{3600 * hours + 60 * minutes + seconds} s"
    count = values.number(fields.pop("peaksCount", ""))
    pairs = [*fields.items(), *_precursor_fields(scan, check, record.line)]
    pairs += [(pair.get("name", "value"), pair.get("value", "")) for pair in scan.iter("nameValue")]
    record.fields = [(key, value, record.line) for key, value in pairs]

    arrays = {}
    for peaks in () if count == 0 else scan.iter("peaks"):
        dtype = ">f8" if peaks.get("precision") == "64" else ">f4"
        if (compression := peaks.get("compressionType", "none").lower()) not in ("zlib", "none", ""):
            raise BadRecord(f"the compression {quoted(compression)} is not supported")
        content = peaks.get("contentType") or peaks.get("pairOrder") or "m/z-int"
        arrays[content] = decode(peaks.text, dtype, Encoding("zlib" if compression == "zlib" else None))
    if "m/z-int" in arrays:
        arrays["m/z"], arrays["intensity"] = arrays["m/z-int"][0::2], arrays["m/z-int"][1::2]
    if count and len(arrays.get("m/z", ())) != count:
        raise BadRecord(
            f"the scan has {len(arrays.get('m/z', ())):,} peaks, where the file declares {count:,.0f}"
        )
    record.columns = (arrays.get("m/z", ()), arrays.get("intensity", ()), None)


def _precursor_fields(scan: Element, check: IsolationCheck, line: int | None) -> Iterator[tuple[str, str]]:
    """Only the ion that was fragmented last describes the spectrum. The keys of the others are numbered."""
    precursors = scan.findall("precursorMz")
    isolations = [*map(_isolation, precursors)]
    chosen = last_fragmented(isolations, values.number(scan.get("msLevel", ""))) if precursors else 0
    for place, precursor in enumerate(precursors):
        prefix = (
            f"precursor {place + 1} "
            if place != chosen
            else ""
            if check.is_one_ion(isolations[place], line)
            else "nominal "
        )
        for key, value in [("precursorMz", precursor.text or ""), *precursor.attrib.items()]:
            yield prefix + key, value


def _isolation(precursor: Element) -> Isolation:
    mz, width, charge = (
        values.number((text or "").strip())
        for text in (precursor.text, precursor.get("windowWideness"), precursor.get("precursorCharge"))
    )
    if mz is None or width is None:
        return Isolation(mz, charge=charge)
    return Isolation(mz, mz, mz - width / 2, mz + width / 2, charge)
