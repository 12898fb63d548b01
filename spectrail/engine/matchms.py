"""Spectra as callers give them: one or many, ours or those of matchms."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from spectrail.engine.errors import InputError, SpectrailError
from spectrail.engine.spectrum import Spectrum

_KEYS = {
    "id": "spectrum_id",
    "name": "compound_name",
    "precursor_mz": "precursor_mz",
    "charge": "charge",
    "polarity": "ionmode",
    "retention_time": "retention_time",
}


def several(spectra: Spectrum | Iterable[Spectrum]) -> Iterator[Spectrum]:
    if isinstance(spectra, str | os.PathLike):
        raise InputError(f'expected spectra, not a path; use spectrail.read("{spectra}")')
    given = [spectra] if isinstance(spectra, Spectrum) or not isinstance(spectra, Iterable) else spectra
    return (spectrum if isinstance(spectrum, Spectrum) else from_matchms(spectrum) for spectrum in given)


def from_matchms(spectrum: Any) -> Spectrum:
    """Whatever takes spectra does this itself. The retention time is taken to be in seconds."""
    if not any(kind.__module__.startswith("matchms") for kind in type(spectrum).__mro__):
        raise InputError(f"expected a Spectrum, not {type(spectrum).__name__}")
    metadata = {key: value for key, value in spectrum.metadata.items() if value is not None}
    if metadata.get("ionmode") not in (None, "positive", "negative"):
        metadata["other_polarity"] = metadata.pop("ionmode")
    fields = {field: metadata.pop(key, None) for field, key in _KEYS.items()}
    fields["id"] = fields["id"] or metadata.get("title")
    return Spectrum(spectrum.peaks.mz, spectrum.peaks.intensities, metadata=metadata, **fields)


def to_matchms(spectrum: Spectrum) -> Any:
    try:
        import matchms
    except ImportError as error:
        raise SpectrailError("this needs matchms: run pip install matchms") from error
    known = {key: value for field, key in _KEYS.items() if (value := getattr(spectrum, field)) is not None}
    peaks = spectrum.mz.copy(), spectrum.intensity.copy()
    return matchms.Spectrum(*peaks, spectrum.metadata | known, metadata_harmonization=False)
