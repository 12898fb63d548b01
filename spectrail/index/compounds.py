"""This decides which spectra are of one compound."""

import hashlib

from spectrail.engine.spectrum import Spectrum
from spectrail.formats.parsing import values


def compound_of(spectrum: Spectrum, id: str) -> int:
    """Hash the InChIKey's first block, or else the peptide, name or SMILES, but no placeholder."""
    metadata = spectrum.metadata
    key = (
        _stated(metadata.get("inchikey")).removeprefix("InChIKey=")[:14].upper()
        or _stated(metadata.get("proforma")).partition("/")[0].replace("I", "L")
        or ((name := _stated(spectrum.name).casefold()) and f"name:{name}")
        or f"other:{_stated(metadata.get('smiles')) or id}"
    )
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), signed=True)


def _stated(value: object) -> str:
    text = str(value).strip() if value else ""
    return "" if values.is_placeholder(text) else text
