"""Write spectra as Mascot generic format (MGF)."""

from spectrail.engine.spectrum import Spectrum
from spectrail.formats.writers.text_fields import (
    Fields,
    format_charge,
    format_number,
    format_peaks,
    format_text,
)

_KEYS = {"sequence": "SEQ", "ms_level": "MSLEVEL", "title": "TITLE"}


def format_spectrum(spectrum: Spectrum, fields: Fields, position: int) -> str:
    known = {
        "SPECTRUMID" if any(key == "title" for key, _ in fields) else "TITLE": format_text(spectrum.id),
        "NAME": format_text(spectrum.name),
        "PEPMASS": format_number(spectrum.precursor_mz),
        "CHARGE": format_charge(spectrum),
        "IONMODE": spectrum.polarity,
        "RTINSECONDS": format_number(spectrum.retention_time),
    }
    lines = [f"{key}={value}" for key, value in known.items() if value]
    lines += [f"{_KEYS.get(key, key.upper())}={value}" for key, value in fields]
    return "\n".join(["BEGIN IONS", *lines, *format_peaks(spectrum, " "), "END IONS", "", ""])
