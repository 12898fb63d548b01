"""A record is a spectrum as the msgpack map that LMDB keeps."""

import hashlib
import zlib
from collections.abc import Mapping
from itertools import chain
from typing import Any

import msgpack
import numpy as np

from spectrail.engine.errors import InputError, LibraryError
from spectrail.engine.spectrum import Spectrum, describe

_PLAIN_TYPES = frozenset({str, int, float})


def encode(spectrum: Spectrum, id: str) -> bytes:
    """Pack a map whose last entry is the CRC-32 of all bytes before its value. LMDB has no checksums."""
    fields = _fields(spectrum)
    fields["id"], fields["crc32"] = id, bytes(4)
    body = _pack(fields, spectrum)[:-4]
    return body + zlib.crc32(body).to_bytes(4)


def descriptors(record: bytes) -> dict[str, Any]:
    """Return the record's fields, with the peaks still as bytes. That is quicker than ``decode``."""
    if zlib.crc32(record[:-4]).to_bytes(4) != record[-4:]:
        raise LibraryError("a stored spectrum fails its checksum; restore the library from a copy")
    fields = msgpack.unpackb(record, strict_map_key=False)
    del fields["crc32"]
    return fields


def decode(record: bytes) -> Spectrum:
    fields = descriptors(record)
    return Spectrum(
        np.frombuffer(fields.pop("mz"), "<f8"), np.frombuffer(fields.pop("intensity"), "<f8"), **fields
    )


def fingerprint(spectrum: Spectrum) -> str:
    """Digest everything but the id, whatever the order of the metadata."""
    stored = msgpack.unpackb(
        _pack(spectrum.metadata, spectrum), strict_map_key=False, object_pairs_hook=_in_order
    )
    content = _pack(_fields(spectrum) | {"id": None, "metadata": [*stored.items()]}, spectrum)
    return hashlib.sha256(content).hexdigest()


def _in_order(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    return dict(sorted(pairs, key=lambda pair: str(pair[0])))


def _fields(spectrum: Spectrum) -> dict[str, Any]:
    fields = describe(spectrum)
    fields["mz"] = spectrum.mz.astype("<f8", copy=False).tobytes()
    fields["intensity"] = spectrum.intensity.astype("<f8", copy=False).tobytes()
    return fields


def _pack(fields: dict[str, Any], spectrum: Spectrum) -> bytes:
    try:
        packed = msgpack.packb(fields, default=_plain)
        if not _PLAIN_TYPES.issuperset(map(type, chain.from_iterable(spectrum.metadata.items()))):
            msgpack.unpackb(packed, strict_map_key=False)  # a tuple as a key packs, but would never read back
        return packed
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the metadata of {spectrum!r} cannot be stored: {error}") from None


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{value!r:.60} is not text, a number up to 64 bits, a list or a dict")
