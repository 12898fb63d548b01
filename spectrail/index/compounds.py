"""This decides which spectra are of one compound."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from spectrail.chemistry.molecules import derived_labels
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.parsing import values


def with_derived_labels(metadata: Mapping[str, Any]) -> Mapping[str, Any]:
    """Give a record without an InChIKey that of its SMILES or InChI, and a formula if it has none."""
    if _stated(metadata.get("inchikey")) or "proforma" in metadata:
        return metadata
    for key in ("smiles", "inchi"):
        if labels := derived_labels(_stated(metadata.get(key))):
            return {
                **metadata,
                **{name: text for name, text in labels.items() if not _stated(metadata.get(name))},
            }
    return metadata


def compound_of(spectrum: Spectrum, id: str) -> int:
    """Hash the InChIKey's first block, or else the peptide, name or SMILES, but no placeholder."""
    metadata = with_derived_labels(spectrum.metadata)
    return _hash(
        _stated(metadata.get("inchikey")).removeprefix("InChIKey=")[:14].upper()
        or _stated(metadata.get("proforma")).partition("/")[0].replace("I", "L")
        or ((name := _stated(spectrum.name).casefold()) and f"name:{name}")
        or f"other:{_stated(metadata.get('smiles')) or id}"
    )


def compound_of_key(inchikey: str) -> int:
    return _hash(inchikey[:14])


def compound_of_name(name: str) -> int:
    """Return the compound of a record that has only this name."""
    return _hash(f"name:{name.strip().casefold()}")


@lru_cache(maxsize=1024)
def _hash(key: str) -> int:
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), signed=True)


def _stated(value: object) -> str:
    text = str(value).strip() if value else ""
    return "" if values.is_placeholder(text) else text
