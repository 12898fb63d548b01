"""A Source is a named stream of bytes, from a file or from inside one, that enforces the limits."""

import lzma
import math
import os
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any

from spectrail.engine.errors import InputError
from spectrail.formats.read_report import STRAY_LINES, ReadReport, count_oddity
from spectrail.formats.streams.limits import (
    FREE_EXPANSION_BYTES,
    MAX_EXPANSION,
    MAX_RECORD_BYTES,
    MAX_RECORD_LINES,
)

HEAD_BYTES, LARGE_BYTES = 1 << 16, 1 << 19
STREAM_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


class ExpansionError(InputError):
    """A file is a decompression bomb. Unlike other faults of a member, this ends the whole read."""


class Source:
    """``head`` holds the first bytes, to tell the format by; ``read`` still starts at the beginning."""

    def __init__(
        self,
        place: str,
        name: str,
        stream: Any,
        report: ReadReport,
        parent: "Source | None" = None,
        progress: Callable[[int], object] | None = None,
        max_bytes: float = math.inf,
    ) -> None:
        self.place, self.name, self.stream, self.report = place, name, stream, report
        self.root: Source = parent.root if parent else self
        self.depth: int = parent.depth + 1 if parent else 0
        self.bytes_at_depth: Counter[int] = parent.bytes_at_depth if parent else Counter()
        self._progress, self._max_bytes = progress, max_bytes
        self._failure: InputError | None = None
        self._record_bytes = self._record_lines = self._head_used = 0
        self.head = self._pull(HEAD_BYTES)
        self.has_more_than_head = len(self.head) == HEAD_BYTES

    @property
    def is_large(self) -> bool:
        """A small file is read in Python before a kernel has loaded, let alone been compiled."""
        return max(self.root._size, self.bytes_at_depth[self.depth]) >= LARGE_BYTES

    @cached_property
    def _size(self) -> int:
        try:
            return os.fstat(self.stream.fileno()).st_size
        except (AttributeError, OSError):
            return 0

    def read(self, size: int = HEAD_BYTES) -> bytes:
        if self._head_used < len(self.head):
            data = self.head[self._head_used : self._head_used + size]
            self._head_used += len(data)
            return data if len(data) == size else data + self.read(size - len(data))
        return self._pull(size) if self.has_more_than_head else b""

    def count(self, size: int) -> None:
        """Account for bytes of this stream, also those that another reader took from under it."""
        self.bytes_at_depth[self.depth] += size
        if self._progress:
            self._progress(size)
        if self.bytes_at_depth[self.depth] > self.root._max_bytes:
            raise ExpansionError(
                f"{self.root.place}: unpacks to over the limit of {self.root._max_bytes / 2**20:.0f} MB"
            )
        if self.bytes_at_depth[self.depth] > max(
            FREE_EXPANSION_BYTES, MAX_EXPANSION * self.bytes_at_depth[0]
        ):
            raise ExpansionError(
                f"{self.root.place}: unpacks to more than {MAX_EXPANSION} times its size, which is the "
                "limit; if it is sound, unpack it yourself"
            )

    def account_for(self, size: int, lines: int = 0) -> None:
        """Account for text that a reader may be holding for the record in hand."""
        self._record_bytes += size
        self._record_lines += lines
        if self._record_bytes > MAX_RECORD_BYTES or self._record_lines > MAX_RECORD_LINES:
            raise InputError(
                f"{self.place}: one record is over the limit of {MAX_RECORD_BYTES >> 20} MB or "
                f"{MAX_RECORD_LINES:,} lines"
            )

    def is_half_full(self) -> bool:
        return 2 * self._record_bytes > MAX_RECORD_BYTES or 2 * self._record_lines > MAX_RECORD_LINES

    def finish_record(self) -> None:
        self._record_bytes = self._record_lines = 0

    def note(self, oddity: str, line: int | None = None) -> None:
        count_oddity(self.report, oddity, self.at(line))

    def ignore(self, line: int | None) -> None:
        self.note(STRAY_LINES, line)

    def at(self, line: int | None) -> str:
        return f"{self.place}:{line}" if line else self.place

    def _pull(self, size: int) -> bytes:
        if self._failure:  # a member's reader may have swallowed it
            raise self._failure
        try:
            data = self.stream.read(size)
        except STREAM_ERRORS as error:
            self._failure = unreadable(self.place, error)
            raise self._failure from None
        self.count(len(data))
        return data


def unreadable(place: str, error: Exception) -> InputError:
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"{place}: {error.strerror.lower()}")
    return InputError(f"{place}: is damaged or cut short ({error})")
