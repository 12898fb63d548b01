"""Traits mark the library spectra that are unfit for a confidence."""

import re
from functools import lru_cache

from spectrail.engine.spectrum import Spectrum

PREDICTED, UNIT_RESOLUTION = 1, 2  # the bits of a row's traits
_ORIGIN_KEYS = ("origin", "instrument_type", "instrument", "spectrum_origin_type", "spectrum_type")
_PREDICTED = re.compile(r"in.?silico|predicted|simulated|lipidblast", re.IGNORECASE)
_PREDICTED_COMMENTS = ("theoretical MS2", "Type=LipiDex", "ModString=")  # of MS-DIAL, LipiDex and Prosit


def is_predicted(spectrum: Spectrum) -> bool:
    metadata = spectrum.metadata
    for key in _ORIGIN_KEYS:
        if key in metadata and _says_predicted(str(metadata[key])):
            return True
    return "comment" in metadata and any(map(str(metadata["comment"]).__contains__, _PREDICTED_COMMENTS))


@lru_cache(maxsize=1024)
def _says_predicted(origin: str) -> bool:
    return bool(_PREDICTED.search(origin))
