"""These functions convert spectra to and from those of matchms."""

from typing import Any

from spectrail.engine.errors import InputError, SpectrailError
from spectrail.engine.spectrum import Spectrum

_FOR_MANY = "for many, use map()"
_KEYS = {
    "id": "spectrum_id",
    "name": "compound_name",
    "precursor_mz": "precursor_mz",
    "charge": "charge",
    "polarity": "ionmode",
    "retention_time": "retention_time",
}


def from_matchms(spectrum: Any) -> Spectrum:
    """Convert a spectrum of matchms. Whatever takes spectra does this itself.

    Parameters
    ----------
    spectrum
        Its retention time is taken to be in seconds.

    Returns
    -------
    Spectrum
        It has the same peaks and metadata.

    Examples
    --------
    >>> import spectrail
    >>> caffeine = spectrail.Spectrum([110.071, 138.066], [20, 100], 195.088, id="a", name="caffeine")
    >>> spectrail.from_matchms(spectrail.to_matchms(caffeine)).name
    'caffeine'
    """
    if not any(kind.__module__.startswith("matchms") for kind in type(spectrum).__mro__):
        hint = f"; {_FOR_MANY}" if isinstance(spectrum, list) else ""
        raise InputError(f"expected a Spectrum, not {type(spectrum).__name__}{hint}")
    metadata = {key: value for key, value in spectrum.metadata.items() if value is not None}
    if (mode := metadata.pop("ionmode", None)) is not None:
        is_known = (plain := str(mode).strip().lower()) in ("positive", "negative")
        metadata |= {"ionmode": plain} if is_known else {"other_polarity": mode}
    fields = {field: metadata.pop(key, None) for field, key in _KEYS.items()}
    fields["id"] = fields["id"] or metadata.get("title")
    return Spectrum(spectrum.peaks.mz, spectrum.peaks.intensities, metadata=metadata, **fields)


def to_matchms(spectrum: Spectrum) -> Any:
    """Convert a spectrum for matchms.

    Parameters
    ----------
    spectrum
        This is one spectrum. For many, use ``map``.

    Returns
    -------
    matchms.Spectrum
        It has the same peaks and metadata.

    Examples
    --------
    >>> import spectrail
    >>> caffeine = spectrail.Spectrum([110.071, 138.066], [20, 100], 195.088, id="a", name="caffeine")
    >>> spectrail.to_matchms(caffeine).get("compound_name")
    'caffeine'
    """
    if not isinstance(spectrum, Spectrum):
        raise InputError(f"expected one Spectrum of Spectrail, not {type(spectrum).__name__}; {_FOR_MANY}")
    try:
        import matchms
    except ImportError as error:
        raise SpectrailError("this needs matchms: run pip install matchms") from error
    known = {key: value for field, key in _KEYS.items() if (value := getattr(spectrum, field)) is not None}
    peaks = spectrum.mz.copy(), spectrum.intensity.copy()
    return matchms.Spectrum(*peaks, spectrum.metadata | known, metadata_harmonization=False)
