"""Callers may give one spectrum or many, of Spectrail or of matchms; all become an iterator."""

import os
from collections.abc import Iterable, Iterator

from spectrail.engine.errors import InputError
from spectrail.engine.matchms import from_matchms
from spectrail.engine.spectrum import Spectrum


def as_spectra(spectra: Spectrum | Iterable[Spectrum]) -> Iterator[Spectrum]:
    if isinstance(spectra, str | os.PathLike):
        raise InputError(f'expected spectra, not a path; use spectrail.read("{spectra}")')
    given = [spectra] if isinstance(spectra, Spectrum) or not isinstance(spectra, Iterable) else spectra
    return (spectrum if isinstance(spectrum, Spectrum) else from_matchms(spectrum) for spectrum in given)
