"""The few texts that hits show, kept in a segment so that a search reads no record."""

import hashlib
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from spectrail.engine.spectrum import Spectrum

LABELS = ("library_id", "name", "adduct", "formula", "inchikey", "smiles")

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


def labels_of(spectrum: Spectrum, id: str) -> tuple[bytes, ...]:
    """A tuple, which the garbage collector stops walking."""
    texts = (id, spectrum.name, *map(spectrum.metadata.get, LABELS[2:]))
    return tuple([b"" if text is None else str(text).encode() for text in texts])


def compound_of(spectrum: Spectrum, id: str) -> int:
    """A number shared by one compound's spectra: the InChIKey's first block, peptide, name or SMILES."""
    name = (spectrum.name or "").strip().casefold()
    key = (
        str(spectrum.metadata.get("inchikey") or "")[:14].upper()
        or str(spectrum.metadata.get("proforma") or "").partition("/")[0].replace("I", "L")
        or (f"name:{name}" if name not in ("", "unknown") else "")
        or f"other:{spectrum.metadata.get('smiles') or id}"
    )
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), signed=True)


def pack_texts(texts: Sequence[bytes]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([0, *map(len, texts)], np.int64).cumsum(), np.frombuffer(b"".join(texts), np.uint8)


def unpack_texts(offsets: np.ndarray, text: np.ndarray, rows: np.ndarray) -> list[str | None]:
    view = text.data
    spans = zip(offsets[rows].tolist(), offsets[rows + 1].tolist(), strict=True)
    return [str(view[start:stop], "utf-8") if stop > start else None for start, stop in spans]
