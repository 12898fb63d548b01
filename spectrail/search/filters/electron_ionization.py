"""Spectra from GC with electron ionization (EI) are told from others, and are matched at unit resolution."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from spectrail.engine.spectrum import MAX_INTENSITY, MAX_MZ, Spectrum

IONIZATIONS = ("auto", "ei", "any")
UNIT_TOLERANCE = "0.45Da"
_SAYS_EI = re.compile(r"(?<![A-Za-z])EI(?![A-Za-z])|electron (?:ioni|impact)", re.IGNORECASE)
_SAYS_GC = re.compile(r"(?<![A-Za-z])GC", re.IGNORECASE)
_SAYS_ANOTHER_SOURCE = re.compile(
    r"(?<![A-Za-z])(?:[NP]?I?CI|AP[CP]I|APGC|ESI|FI)(?![A-Za-z])|chemical", re.IGNORECASE
)
_METHOD_KEYS = ("instrument_type", "ionization", "ionisation", "ion_source", "ionization_type", "ion_mode")
_INDEX_KEYS = ("retention_index", "retentionindex", "ri", "average_ri", "kovats_rti", "kovats")
_GROUPING_COMMA = re.compile(r"(?<=(?<![\d.])\d),(?=\d{3})")
_OF_GC_EXPORTS = ("modelion", "quant_mass", "quantmass", *_INDEX_KEYS)


def _method(metadata: Mapping[str, Any]) -> str:
    return " ".join(str(metadata[key]) for key in _METHOD_KEYS if key in metadata)


@lru_cache(maxsize=256)
def _says_ei(method: str) -> bool:
    """GC goes with EI, unless another source is named."""
    return bool(
        _SAYS_EI.search(method) or (_SAYS_GC.search(method) and not _SAYS_ANOTHER_SOURCE.search(method))
    )


def is_ei_query(spectrum: Spectrum) -> bool:
    """Many pasted spectra lack a precursor, so a query counts as EI only if its metadata shows that."""
    if spectrum.precursor_mz:
        return False
    method = _method(spectrum.metadata)
    return _says_ei(method) if method else any(key in spectrum.metadata for key in _OF_GC_EXPORTS)


def is_ei_reference(precursor_mz: float | None, metadata: Mapping[str, Any]) -> bool:
    """EI libraries often state no method, so a reference with neither that nor a precursor counts as EI."""
    if method := _method(metadata):
        return _says_ei(method) and (not precursor_mz or str(metadata.get("ms_level", 1)) == "1")
    return not precursor_mz


def retention_index(metadata: Mapping[str, Any]) -> float | None:
    for key in _INDEX_KEYS:
        if key in metadata and (
            found := re.search(
                r"(?<![-\d.])\d{3,4}(?:\.\d+)?", _GROUPING_COMMA.sub("", str(metadata[key])[:200])
            )
        ):
            return float(found[0])
    return None


def at_unit_resolution(spectrum: Spectrum) -> Spectrum:
    """Round to nominal masses. The edge lies at 0.65, as organic ions weigh a little more than nominal."""
    nominal, places = np.unique(np.floor(spectrum.mz + 0.35).clip(max=MAX_MZ), return_inverse=True)
    heights = np.bincount(places, spectrum.intensity, len(nominal)).clip(max=MAX_INTENSITY)
    return replace(spectrum, mz=nominal, intensity=heights, precursor_mz=None)
