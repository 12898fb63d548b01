"""Write spectra as JSON Lines, one object a spectrum."""

from spectrail.engine.spectrum import Spectrum, describe
from spectrail.formats.parsing.round_trip import to_json


def format_spectrum(spectrum: Spectrum, position: int) -> str:
    entry = describe(spectrum) | {"mz": spectrum.mz.tolist(), "intensity": spectrum.intensity.tolist()}
    return to_json(entry, spectrum) + "\n"
