"""This decodes the base64 peak arrays of mzML and mzXML."""

import base64
import zlib

import numpy as np
import pynumpress

from spectrail.engine.errors import BadRecord
from spectrail.engine.jit import kernel
from spectrail.engine.spectrum import MAX_PEAKS

_MAX_BYTES = 16 * MAX_PEAKS


def decode(text: str | None, dtype: str, zipped: bool, numpress: str | None = None) -> np.ndarray:
    """``numpress`` is "linear", "pic" or "slof"."""
    try:
        data = base64.b64decode("".join((text or "").split()), validate=True)
        if zipped and data:
            stream = zlib.decompressobj()
            data = stream.decompress(data, _MAX_BYTES + 1)
            if not stream.eof and len(data) <= _MAX_BYTES:
                raise ValueError("it is cut short")
        if len(data) <= _MAX_BYTES:
            return _decode_numpress(data, numpress) if numpress and data else np.frombuffer(data, dtype)
    except (ValueError, zlib.error) as error:
        raise BadRecord(f"a peak array cannot be decoded: {error}") from None
    raise BadRecord(f"a peak array is above the limit of {MAX_PEAKS:,} peaks")


def _decode_numpress(data: bytes, method: str) -> np.ndarray:
    """pynumpress aborts the whole process on data that ends early, so the length is checked first."""
    pressed = np.frombuffer(data, np.uint8).copy()
    if method != "pic" and len(data) == 8:  # only the fixed point
        return np.empty(0)
    if method == "slof":
        whole = len(data) > 8 and len(data) % 2 == 0
    elif method == "linear":
        whole = len(data) == 12 or (len(data) >= 16 and _is_complete_numpress(pressed[16:]))
    else:
        whole = _is_complete_numpress(pressed)
    if not whole:
        raise ValueError("its numpress data is cut short")
    if len(data) == 12 and method == "linear":  # one value, which pynumpress wrongly refuses
        return pynumpress.decode_linear(np.concatenate([pressed, pressed[8:]]))[:1]
    return getattr(pynumpress, f"decode_{method}")(pressed)


@kernel
def _is_complete_numpress(pressed: np.ndarray) -> bool:
    """A number is one half-byte that tells how many follow. A last half-byte of 0 is padding."""
    place, end = 0, 2 * len(pressed)
    while place < end:
        head = (np.int64(pressed[place // 2]) >> (0 if place % 2 else 4)) & 15
        if place == end - 1 and head == 0:
            return True
        place += int(9 - head if head <= 8 else 17 - head)
    return place == end
