"""Which spectra are of one compound."""

import hashlib
import re

from spectrail.engine.spectrum import Spectrum
from spectrail.formats import values

_FIRST_BLOCK = re.compile(r"[A-Za-z]{14}")
_NO_NAME = re.compile(r"\W*|un(?:known|named|identified|titled)(?: compound)?|no ?name")


def compound_of(spectrum: Spectrum, id: str) -> int:
    """A number for the InChIKey's first block, else the peptide, name or SMILES, but no placeholder."""
    metadata, name = spectrum.metadata, _stated(spectrum.name).casefold()
    block = _FIRST_BLOCK.match(_stated(metadata.get("inchikey")).removeprefix("InChIKey="))
    key = (
        (block[0].upper() if block else "")
        or _stated(metadata.get("proforma")).partition("/")[0].replace("I", "L")
        or ("" if _NO_NAME.fullmatch(name) else f"name:{name}")
        or f"other:{_stated(metadata.get('smiles')) or id}"
    )
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), signed=True)


def _stated(value: object) -> str:
    text = str(value).strip() if value else ""
    return "" if values.text(text) is values.ABSENT else text
