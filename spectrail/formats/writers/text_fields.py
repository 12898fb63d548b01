"""MSP, MGF and mzSpecLib share these ways of writing text, numbers and peaks."""

import re
from collections.abc import Iterator

import numpy as np

from spectrail.engine.spectrum import DESCRIPTORS, PEAK_ANNOTATIONS, Spectrum
from spectrail.formats.parsing import round_trip
from spectrail.formats.parsing.harmonize import resolve_key
from spectrail.formats.parsing.record import is_peak_count
from spectrail.formats.writers.table import one_line

Fields = list[tuple[str, str]]
_SAFE_KEY = re.compile(r"[a-z][a-z0-9_]*")
_RESERVED_KEYS = (round_trip.KEY, PEAK_ANNOTATIONS, "mstype")


def format_text(text: str | None) -> str:
    return one_line(text or "").strip()


def format_charge(spectrum: Spectrum) -> str | None:
    sign = {"positive": "+", "negative": "-", None: ""}[spectrum.polarity]
    return f"{abs(spectrum.charge)}{sign}" if spectrum.charge else None


def format_number(value: float | None) -> str | None:
    """Write every digit that the value has, and no exponent, as MS-DIAL reads none."""
    if value is None:
        return None
    text = repr(value + 0.0)
    return np.format_float_positional(value, trim="0") if "e" in text else text


def format_peaks(spectrum: Spectrum, separator: str) -> Iterator[str]:
    for mz, intensity in zip(spectrum.mz.tolist(), spectrum.intensity.tolist(), strict=True):
        yield f"{format_number(mz)}{separator}{format_number(intensity)}"


def plain_fields(spectrum: Spectrum) -> Iterator[tuple[str, str]]:
    for key, value in spectrum.metadata.items():
        if (
            not isinstance(key, str)
            or not _SAFE_KEY.fullmatch(key)
            or key in _RESERVED_KEYS
            or is_peak_count(key)
        ):
            continue
        if (
            resolve_key(key)[1] in DESCRIPTORS and key != "title"
        ):  # other programs would take it for the real one
            continue
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, str | int | float) and (text := one_line(str(item)).strip()):
                yield key, text
