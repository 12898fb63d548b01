"""For speed, a kernel parses the ordinary peak lines of MSP and MGF a whole chunk at a time.

It takes only lines of two plain numbers and perhaps a quoted annotation. Every other line is left to
``peak_lines``, which reads these too, to the same values.
"""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from spectrail.engine.jit import inner_kernel, kernel
from spectrail.engine.spectrum import MAX_INTENSITY, MAX_MZ
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import blocks

_MIN_KERNEL_CHARACTERS = 20_000
_ANNOTATION = re.compile(r'^[^"\n]*(?:"(.*)")?', re.MULTILINE)
_POWERS_OF_TEN = 10.0 ** np.arange(23)  # those that a float holds exactly
_TAB, _NEWLINE, _SPACE, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _E = b'\t\n "+-.09e'


class PeakBlock(str):
    """This holds adjacent peak lines as one. To a reader it is a line that starts with a digit."""

    __slots__ = ("intensity", "is_sorted", "mz")
    mz: np.ndarray
    intensity: np.ndarray
    is_sorted: bool

    def annotations(self) -> list[str] | None:
        found = _ANNOTATION.findall(self) if '"' in self else []
        return found if any(found) else None


def lines_and_peak_blocks(source: Source) -> Iterator[tuple[int, str]]:
    """Yield each stripped line or PeakBlock, with its line number."""
    return chain.from_iterable(
        lines_of_text(number, text, source.is_large) for number, text in blocks(source)
    )


def lines_of_text(
    first_line: int, text: str, with_kernel: bool
) -> Iterator[tuple[int, str]] | list[tuple[int, str]]:
    if not with_kernel or len(text) < _MIN_KERNEL_CHARACTERS:
        return enumerate(map(str.strip, text.split("\n")), first_line)
    data = text.encode() + b"\n"
    spans, mz, intensity = _find_peak_blocks(np.frombuffer(data, np.uint8))
    items: list[tuple[int, str]] = []
    done, number = 0, first_line
    for start, stop, line, first, last, is_sorted in spans.tolist():
        if start > done:
            items += enumerate(map(str.strip, data[done : start - 1].decode().split("\n")), number)
        block = PeakBlock(data[start : stop - 1], "utf-8")
        block.mz, block.intensity, block.is_sorted = mz[first:last], intensity[first:last], is_sorted
        items.append((first_line + line, block))
        done, number = stop, first_line + line + last - first
    items += enumerate(map(str.strip, data[done:].decode().split("\n")[:-1]), number)
    return items


@kernel
def _find_peak_blocks(data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each block a row: first and end byte, line, first and end peak, and whether m/z rises."""
    most = len(data) // 4 + 1
    spans, mz, intensity = np.empty((most, 6), np.int64), np.empty(most), np.empty(most)
    count = peaks = line = start = 0
    while start < len(data):
        first, place = read_number(data, start)
        second, end = read_number(data, skip_blanks(data, place))
        stop = skip_blanks(data, end)
        if data[stop] == _QUOTE:
            stop += 1
            while data[stop] != _QUOTE and data[stop] != _NEWLINE:
                stop += 1
            second, stop = (second, skip_blanks(data, stop + 1)) if data[stop] == _QUOTE else (-1.0, stop)
        apart = data[place] == _SPACE or data[place] == _TAB
        if apart and data[stop] == _NEWLINE and 0 <= first <= MAX_MZ and 0 <= second <= MAX_INTENSITY:
            if count == 0 or spans[count - 1, 1] != start:
                spans[count, 0], spans[count, 2], spans[count, 3], spans[count, 5] = start, line, peaks, True
                count += 1
            elif first < mz[peaks - 1]:
                spans[count - 1, 5] = False
            mz[peaks], intensity[peaks] = first, second
            peaks += 1
            spans[count - 1, 1], spans[count - 1, 4] = stop + 1, peaks
        while data[stop] != _NEWLINE:
            stop += 1
        start, line = stop + 1, line + 1
    return spans[:count], mz, intensity


@inner_kernel
def skip_blanks(data: np.ndarray, place: int) -> int:
    while data[place] == _SPACE or data[place] == _TAB:
        place += 1
    return place


@inner_kernel
def _digits(data: np.ndarray, place: int, value: int) -> tuple[int, int]:
    """Append digits to a value, which becomes -1 past 18 of them."""
    while _ZERO <= data[place] <= _NINE:
        value = 10 * value + (data[place] - _ZERO) if 0 <= value < 10**17 else -1
        place += 1
    return value, place


@inner_kernel
def read_number(data: np.ndarray, start: int) -> tuple[float, int]:
    """Return the float that Python would read here, or -1 if that is not certain, and where it ends."""
    mantissa, place = _digits(data, start, 0)
    if place == start:
        return -1.0, place
    exponent = 0
    if data[place] == _POINT:
        mantissa, end = _digits(data, place + 1, mantissa)
        exponent, place = place + 1 - end, end
    if data[place] | 32 == _E:
        first = place + 1 + (data[place + 1] == _MINUS or data[place + 1] == _PLUS)
        power, end = _digits(data, first, 0)
        if end == first or power < 0:
            return -1.0, end
        exponent, place = exponent + (-power if data[place + 1] == _MINUS else power), end
    if mantissa < 0 or abs(exponent) >= len(_POWERS_OF_TEN) or (exponent > 0 and mantissa >= 2**53):
        return -1.0, place
    if exponent > 0:
        return mantissa * _POWERS_OF_TEN[exponent], place
    return _quotient(mantissa, _POWERS_OF_TEN[-exponent]), place


@inner_kernel
def _quotient(mantissa: int, divisor: float) -> float:
    """Divide with correct rounding, or return -1. Past 53 bits, Dekker's product recovers the remainder."""
    quotient = mantissa / divisor
    if mantissa < 2**53:
        return quotient
    (a, b), (c, d), product = _halves(quotient), _halves(divisor), quotient * divisor
    error = ((a * c - product) + a * d + b * c) + b * d
    correction = ((mantissa - np.int64(product)) - error) / divisor
    result = quotient + correction * (1 + 1e-9)
    return result if result == quotient + correction * (1 - 1e-9) and product >= 2**52 else -1.0


@inner_kernel
def _halves(value: float) -> tuple[float, float]:
    scaled = value * (2**27 + 1)
    high = scaled - (scaled - value)
    return high, value - high
