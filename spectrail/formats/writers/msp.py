"""Write spectra as NIST MSP."""

import re

from spectrail.chemistry.adduct_notation import standard_form
from spectrail.engine.spectrum import PEAK_ANNOTATIONS, Spectrum
from spectrail.formats.writers.text_fields import (
    Fields,
    format_charge,
    format_number,
    format_peaks,
    format_text,
)

_KEYS = {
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


def format_spectrum(spectrum: Spectrum, fields: Fields, position: int) -> str:
    """Put Name first, Num Peaks last and CRLF for Lib2NIST. RetentionTime is in minutes, for MS-DIAL."""
    time = spectrum.retention_time
    known = {
        "Name": format_text(spectrum.name) or format_text(spectrum.id) or "Unknown",
        "DB#": format_text(spectrum.id),
        "PrecursorMZ": format_number(spectrum.precursor_mz),
        "Ion_mode": (spectrum.polarity or "").capitalize(),
        "Charge": format_charge(spectrum),
        "RetentionTime": None if time is None else format_number(_minutes(time)),
    }
    lines = [f"{key}: {value}" for key, value in known.items() if value]
    for key, value in fields:
        if key == "adduct" and not re.fullmatch(r"\[[ -~]+\]\d*[-+]", value):  # MS-DIAL takes M-H as positive
            value = standard_form(value, spectrum.polarity) or value
        lines.append(f"{_KEYS.get(key, key)}: {value}")
    peaks = list(format_peaks(spectrum, "\t"))
    annotations = spectrum.metadata.get(PEAK_ANNOTATIONS)
    if isinstance(annotations, list) and len(annotations) == len(peaks):
        # Other readers take a line with a colon for a field, and end an annotation at a quote.
        texts = (re.sub("[:\"']", " ", format_text(str(annotation))) for annotation in annotations)
        peaks = [f'{peak}\t"{text}"' if text else peak for peak, text in zip(peaks, texts, strict=True)]
    return "\r\n".join([*lines, f"Num Peaks: {len(peaks)}", *peaks, "", ""])


def _minutes(seconds: float) -> float:
    return round(seconds / 60, 12)
