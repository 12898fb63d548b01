"""This decodes the three methods of MS-Numpress (Teleman et al. 2014)."""

import math
import struct

import numpy as np

from spectrail.engine.jit import inner_kernel, kernel

_FIXED_POINT_BYTES = 8


def decode_numpress(data: bytes, method: str) -> np.ndarray:
    """Decode "linear", "pic" or "slof". Data that ends early raises a ValueError."""
    if method == "pic":
        return _whole_integers(data).view(np.uint32).astype(np.float64)
    if len(data) < _FIXED_POINT_BYTES or not 0 <= (scale := struct.unpack_from(">d", data)[0]) < math.inf:
        raise ValueError("its numpress data is cut short or has no scale")
    body = data[_FIXED_POINT_BYTES:]
    if len(body) % 2 if method == "slof" else len(body) < 8 and len(body) % 4:
        raise ValueError("its numpress data is cut short")
    with np.errstate(all="ignore"):  # what is not finite is refused with the spectrum
        if method == "slof":
            return np.exp(np.frombuffer(body, "<u2") / scale) - 1
        # Two values are stored whole. Each further one is a residual from the line through the last two.
        first = np.frombuffer(body[:8], "<u4").astype(np.int64)
        steps = np.concatenate([np.diff(first), _whole_integers(body[8:])]).cumsum()
        return np.concatenate([first[:1], steps]).cumsum() / scale


def _whole_integers(data: bytes) -> np.ndarray:
    integers, is_whole = _integers(np.frombuffer(data, np.uint8))
    if not is_whole:
        raise ValueError("its numpress data is cut short")
    return integers


@kernel
def _integers(data: np.ndarray) -> tuple[np.ndarray, bool]:
    """A half-byte counts an integer's leading zeros or, from 9 up, its leading ones. Its low ones follow."""
    integers, count, place, end = np.empty(2 * len(data), np.int32), 0, 0, 2 * len(data)
    while place < end:
        head = _half_byte(data, place)
        if place == end - 1 and head == 0:  # padding
            break
        stored = 8 - head if head <= 8 else 16 - head
        if place + stored >= end:
            return integers[:count], False
        value = 0 if head <= 8 else -1 << 4 * stored
        for digit in range(stored):
            value |= _half_byte(data, place + 1 + digit) << 4 * digit
        integers[count], count, place = value, count + 1, place + 1 + stored
    return integers[:count], True


@inner_kernel
def _half_byte(data: np.ndarray, place: int) -> int:
    return (int(data[place // 2]) >> (0 if place % 2 else 4)) & 15
