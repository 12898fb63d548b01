"""Traits mark the library spectra that are not measured, high-resolution MS2 spectra."""

import re
from functools import lru_cache

from spectrail.engine.spectrum import Spectrum

PREDICTED, UNIT_RESOLUTION, MULTISTAGE = 1, 2, 4  # the bits of a row's traits
_LATER_STAGES = frozenset("3456789")
_ORIGIN_KEYS = ("origin", "instrument_type", "instrument", "spectrum_origin_type", "spectrum_type")
_PREDICTED = re.compile(r"in.?silico|predicted|simulated|lipidblast", re.IGNORECASE)
_PREDICTED_COMMENTS = ("theoretical MS2", "Type=LipiDex", "ModString=")  # of MS-DIAL, LipiDex and Prosit


def traits_of(spectrum: Spectrum) -> int:
    """Return the traits that the metadata shows. The resolution is seen from the peaks."""
    return PREDICTED * is_predicted(spectrum) + MULTISTAGE * is_multistage(spectrum.metadata.get("ms_level"))


def is_multistage(ms_level: object) -> bool:
    """Tell whether a stated MS level is MS3 or higher."""
    return ms_level is not None and str(ms_level).upper().removeprefix("MS")[:1] in _LATER_STAGES


def is_predicted(spectrum: Spectrum) -> bool:
    metadata = spectrum.metadata
    for key in _ORIGIN_KEYS:
        if key in metadata and _says_predicted(str(metadata[key])):
            return True
    return "comment" in metadata and any(map(str(metadata["comment"]).__contains__, _PREDICTED_COMMENTS))


@lru_cache(maxsize=1024)
def _says_predicted(origin: str) -> bool:
    return bool(_PREDICTED.search(origin))
