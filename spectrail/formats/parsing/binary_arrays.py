"""This decodes the base64 peak arrays of mzML and mzXML."""

import base64
import struct
import sys
import zlib
from typing import NamedTuple

import numpy as np

from spectrail.engine.errors import BadRecord
from spectrail.engine.spectrum import MAX_PEAKS
from spectrail.formats.parsing.numpress import decode_numpress

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_MAX_BYTES = 16 * MAX_PEAKS


class Encoding(NamedTuple):
    """``compression`` is zlib or zstd. ``transform`` is shuffle, dictionary, or a method of numpress."""

    compression: str | None = None
    transform: str | None = None


def decode(text: str | None, dtype: str, encoding: Encoding, length: int | None = None) -> np.ndarray:
    """Decode an array, and check it against the ``length`` that the file declares."""
    try:
        data = base64.b64decode("".join((text or "").split()), validate=True)
        if encoding.compression and data:
            stream = zlib.decompressobj() if encoding.compression == "zlib" else zstd.ZstdDecompressor()
            data = stream.decompress(data, _MAX_BYTES + 1)
            if not stream.eof and len(data) <= _MAX_BYTES:
                raise ValueError("it is cut short")
        values = None if len(data) > _MAX_BYTES else _values(data, dtype, encoding.transform, length)
    except (ValueError, IndexError, struct.error, zlib.error, zstd.ZstdError) as error:
        raise BadRecord(f"a peak array cannot be decoded: {error}") from None
    if values is None:
        raise BadRecord(f"a peak array is above the limit of {MAX_PEAKS:,} peaks")
    if length not in (None, len(values)):
        raise BadRecord(f"a peak array has {len(values):,} values, where the file declares {length:,}")
    return values


def _values(data: bytes, dtype: str, transform: str | None, length: int | None) -> np.ndarray:
    if not data:
        return np.empty(0)
    if transform is None:
        return np.frombuffer(data, dtype)
    if transform == "shuffle":
        return _unshuffled(data, dtype)
    if transform != "dictionary":
        return decode_numpress(data, transform)
    # A header gives where the indices begin, and how many distinct values lie before them.
    start, count = struct.unpack_from("<QQ", data)
    if start != 16 + count * np.dtype(dtype).itemsize or start > len(data):
        raise ValueError("its dictionary does not fit its header")
    width = 1 if count <= 1 << 8 else 2 if count <= 1 << 16 else 4
    if count in (1 << 8, 1 << 16) and length and len(data) - start == 2 * width * length:
        width *= 2  # writers differ on a dictionary that just fills its indices
    return _unshuffled(data[16:start], dtype)[_unshuffled(data[start:], f"<u{width}")]


def _unshuffled(data: bytes, dtype: str) -> np.ndarray:
    """Undo a layout in which the first bytes of all values come first, and then the second ones."""
    return np.frombuffer(data, np.uint8).reshape(np.dtype(dtype).itemsize, -1).T.copy().view(dtype).ravel()
