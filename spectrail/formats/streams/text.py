"""Bytes become text here, in the one place that knows encodings and line endings."""

import codecs
import io
from collections.abc import Iterator
from itertools import chain

import numpy as np

from spectrail.engine.errors import InputError
from spectrail.formats.read_report import GUESSED_ENCODING
from spectrail.formats.streams.limits import MAX_LINE_CHARACTERS
from spectrail.formats.streams.source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Where "surrogateescape" leaves each byte that is not UTF-8, and what Windows-1252 means by it.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def head_text(source: Source) -> str:
    return _decoder(source.head).decode(source.head).replace("\ufeff", "")


def count_lines(text: str) -> int:
    """Count the line ends. On a long text, NumPy does that five times as fast as ``str.count``."""
    return int(np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == ord("\n")))


def chunks(source: Source) -> Iterator[str]:
    """Yield text with Unix line ends. Bytes that are not UTF-8 are read as Windows-1252, with a note."""
    decoder, noted, data = _decoder(source.head), False, b"..."
    while data:
        data = source.read()
        text = decoder.decode(data, final=not data)
        if not text.isascii():
            text = text.replace("\ufeff", "")  # also inside files that were joined end to end
            try:
                text.encode()
            except UnicodeEncodeError:
                text = text.translate(_WINDOWS_1252)
                if not noted:
                    source.note(GUESSED_ENCODING)
                noted = True
        source.account_for(len(text), count_lines(text))
        yield text.replace("\x1a", "")  # the end-of-file mark of DOS


def lines(source: Source) -> Iterator[tuple[int, str]]:
    """Yield each line, stripped, with its number."""
    return enumerate(map(str.strip, raw_lines(source)), 1)


def raw_lines(source: Source) -> Iterator[str]:
    return chain.from_iterable(block.split("\n") for _, block in blocks(source))


def blocks(source: Source) -> Iterator[tuple[int, str]]:
    """Yield blocks of whole lines without the last line end, each with the number of its first line."""
    unfinished: list[str] = []
    length, number = 0, 1
    for text in chunks(source):
        whole, ended, last = text.rpartition("\n")
        length += text.index("\n") if ended else len(text)
        if length > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{source.at(number)}: the line is over the limit of {MAX_LINE_CHARACTERS >> 20} MB"
            )
        if ended:
            yield number, "".join([*unfinished, whole])
            unfinished, length, number = [], len(last), number + count_lines(whole) + 1
        unfinished.append(last)
    yield number, "".join(unfinished)


def _decoder(head: bytes) -> io.IncrementalNewlineDecoder:
    encoding = _encoding(head)
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:256]
    if b"\0" in start:  # UTF-16 without a mark: ASCII leaves every other byte zero
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) // 3 and min(even, odd) < len(start) // 16 + 1:
            return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
