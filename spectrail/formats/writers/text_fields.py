"""How one spectrum is laid out in MSP, MGF and mzSpecLib. Each layout takes the fields to write."""

import re
from collections.abc import Iterator

import numpy as np

from spectrail.engine.spectrum import PEAK_ANNOTATIONS, Spectrum
from spectrail.formats.writers.table import one_line

Fields = list[tuple[str, str]]

_MSP_KEYS = {
    "adduct": "Precursor_type",
    "formula": "Formula",
    "inchikey": "InChIKey",
    "inchi": "InChI",
    "smiles": "SMILES",
    "collision_energy": "Collision_energy",
    "instrument": "Instrument",
    "instrument_type": "Instrument_type",
    "synonyms": "Synon",
}
_MGF_KEYS = {"sequence": "SEQ", "ms_level": "MSLEVEL", "title": "TITLE"}
_ANALYTE_TERMS = {
    "formula": "MS:1000866|molecular formula",
    "smiles": "MS:1000868|SMILES string",
    "inchi": "MS:1003403|InChI",
    "inchikey": "MS:1002894|InChIKey",
    "adduct": "MS:1002813|adduct ion formula",
    "sequence": "MS:1000888|stripped peptide sequence",
}
MZSPECLIB_HEADER = "<mzSpecLib>\nMS:1003186|library format version=1.0\n"


def msp(spectrum: Spectrum, fields: Fields, position: int) -> str:
    """Name first and Num Peaks last, for NIST. RetentionTime is in minutes, for MS-DIAL."""
    time = spectrum.retention_time
    known = {
        "Name": _text(spectrum.name) or _text(spectrum.id) or "Unknown",
        "DB#": _text(spectrum.id),
        "PrecursorMZ": _number(spectrum.precursor_mz),
        "Ion_mode": (spectrum.polarity or "").capitalize(),
        "Charge": _charge(spectrum),
        "RetentionTime": None if time is None else _number(_minutes(time)),
    }
    lines = [f"{key}: {value}" for key, value in known.items() if value]
    lines += [f"{_MSP_KEYS.get(key, key)}: {value}" for key, value in fields]
    peaks = list(_peaks(spectrum, "\t"))
    annotations = spectrum.metadata.get(PEAK_ANNOTATIONS)
    if isinstance(annotations, list) and len(annotations) == len(peaks):
        # Other readers take a line with a colon for a field, and end an annotation at a quote.
        texts = (re.sub("[:\"']", " ", _text(str(annotation))) for annotation in annotations)
        peaks = [f'{peak}\t"{text}"' if text else peak for peak, text in zip(peaks, texts, strict=True)]
    return "\n".join([*lines, f"Num Peaks: {len(peaks)}", *peaks, "", ""])


def mgf(spectrum: Spectrum, fields: Fields, position: int) -> str:
    known = {
        "SPECTRUMID" if any(key == "title" for key, _ in fields) else "TITLE": _text(spectrum.id),
        "NAME": _text(spectrum.name),
        "PEPMASS": _number(spectrum.precursor_mz),
        "CHARGE": _charge(spectrum),
        "IONMODE": spectrum.polarity,
        "RTINSECONDS": _number(spectrum.retention_time),
    }
    lines = [f"{key}={value}" for key, value in known.items() if value]
    lines += [f"{_MGF_KEYS.get(key, key.upper())}={value}" for key, value in fields]
    return "\n".join(["BEGIN IONS", *lines, *_peaks(spectrum, " "), "END IONS", "", ""])


def mzspeclib(spectrum: Spectrum, fields: Fields, position: int) -> str:
    scans = {"positive": "MS:1000130|positive scan", "negative": "MS:1000129|negative scan", None: None}
    known = {
        "MS:1003061|library spectrum name": _in_quotes(_text(spectrum.name) or _text(spectrum.id)),
        "MS:1003208|experimental precursor monoisotopic m/z": _number(spectrum.precursor_mz),
        "MS:1000041|charge state": spectrum.charge,
        "MS:1000465|scan polarity": scans[spectrum.polarity],
        "[1]MS:1000894|retention time": _number(spectrum.retention_time),
        "[1]UO:0000000|unit": None if spectrum.retention_time is None else "UO:0000010|second",
        "MS:1003059|number of peaks": str(len(spectrum.mz)),
    }
    lines = [f"{term}={value}" for term, value in known.items() if value]
    others = [("id", _text(spectrum.id)), *(field for field in fields if field[0] not in _ANALYTE_TERMS)]
    for group, (key, value) in enumerate((field for field in others if field[1]), 2):
        lines.append(f"[{group}]MS:1003275|other attribute name={key}")
        lines.append(f"[{group}]MS:1003276|other attribute value={_in_quotes(value)}")
    analyte = [f"{_ANALYTE_TERMS[key]}={_in_quotes(value)}" for key, value in fields if key in _ANALYTE_TERMS]
    lines += ["<Analyte=1>", *analyte] if analyte else []
    return "\n".join([f"<Spectrum={position}>", *lines, "<Peaks>", *_peaks(spectrum, "\t"), "", ""])


def _in_quotes(text: str) -> str:
    """Text that could be taken for a term or for quoted text."""
    return f'"{text}"' if "|" in text or text.startswith('"') else text


def _text(text: str | None) -> str:
    return one_line(text or "").strip()


def _charge(spectrum: Spectrum) -> str | None:
    sign = {"positive": "+", "negative": "-", None: ""}[spectrum.polarity]
    return f"{abs(spectrum.charge)}{sign}" if spectrum.charge else None


def _minutes(seconds: float) -> float:
    return round(seconds / 60, 12)


def _number(value: float | None) -> str | None:
    """Every digit that the value has, and no exponent: MS-DIAL reads none."""
    if value is None:
        return None
    text = repr(value + 0.0)
    return np.format_float_positional(value, trim="0") if "e" in text else text


def _peaks(spectrum: Spectrum, separator: str) -> Iterator[str]:
    for mz, intensity in zip(spectrum.mz.tolist(), spectrum.intensity.tolist(), strict=True):
        yield f"{_number(mz)}{separator}{_number(intensity)}"
