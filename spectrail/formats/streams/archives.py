"""Folders, archives and compressed files are opened by their content, with nothing written to disk."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from spectrail.engine.errors import InputError
from spectrail.formats.streams.limits import MAX_ARCHIVE_DEPTH, MAX_NESTED_ZIP_BYTES
from spectrail.formats.streams.source import STREAM_ERRORS, Source, unreadable
from spectrail.formats.streams.workbooks import is_workbook, sheets_as_text

Member = Callable[[], Source]
"""Opening is left to the caller, so that one member's failure need not end the others."""

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX/)")


def files_under(path: Path) -> Iterator[Path]:
    """Yield a folder's files in name order, without hidden ones. Each folder is entered only once."""
    entered: set[Path] = set()

    def walk(folder: Path) -> Iterator[Path]:
        entered.add(folder.resolve())
        try:
            children = sorted(folder.iterdir())
        except OSError as error:
            raise unreadable(str(folder), error) from None
        for child in children:
            if _HIDDEN.search(child.name):
                continue
            if not child.is_dir():
                if child.is_file() or not child.exists():  # a broken link is reported; a pipe would hang
                    yield child
            elif child.resolve() not in entered:
                yield from walk(child)

    return walk(path)


def decompressed(source: Source) -> Source:
    for magic, decompressor in _DECOMPRESSORS.items():
        if source.head.startswith(magic):
            return decompressed(_inner(source, source.place, source.name, decompressor(source)))
    return source


def members_of(source: Source) -> Iterator[Member] | None:
    """Return the members of an archive, or None if the source is no archive."""
    if source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_members(source)
    if source.head[257:263] in (b"ustar\x00", b"ustar "):
        return _tar_members(source)
    return None


def _inner(parent: Source, place: str, name: str, stream: Any) -> Source:
    if parent.depth >= MAX_ARCHIVE_DEPTH:
        raise InputError(f"{place}: is packed more than {MAX_ARCHIVE_DEPTH} deep, which is the limit")
    return Source(place, name, stream, parent.report, parent)


def _member(archive: Source, path: str, stream: Any) -> Source:
    return _inner(archive, f"{archive.place}/{path}", path.rpartition("/")[2], stream)


class _Watched:
    """This passes a stream on, and notes its length and where its last byte that is not zero lies."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.length = self.content_length = 0

    def read(self, size: int = 1 << 16) -> bytes:
        data = self._source.read(size)
        if content := len(data.rstrip(b"\0")):
            self.content_length = self.length + content
        self.length += len(data)
        return data


def _tar_members(source: Source) -> Iterator[Member]:
    stream = _Watched(source)
    try:
        with tarfile.open(fileobj=stream, mode="r|") as archive:  # type: ignore[call-overload]
            while entry := archive.next():
                archive.members.clear()  # or every header would be kept
                if entry.isfile() and not _HIDDEN.search(entry.name):
                    yield partial(_member, source, entry.name, archive.extractfile(entry))
            while stream.read():  # a compressor's checksum comes last
                pass
            # tarfile takes a cut or damaged header for the end. The true end is a block of zeros.
            if stream.content_length > archive.offset:
                raise tarfile.ReadError(f"no sound header follows byte {archive.offset:,}")
            if stream.length < archive.offset + tarfile.BLOCKSIZE:
                raise tarfile.ReadError("the archive ends early")
    except InputError:
        raise
    except (*STREAM_ERRORS, ValueError, RecursionError) as error:
        raise unreadable(source.place, error) from None


def _zip_members(source: Source) -> Iterator[Member]:
    on_disk = source.depth == 0 and source.stream.seekable()
    stream = source.stream if on_disk else io.BytesIO(source.read(MAX_NESTED_ZIP_BYTES))
    if not on_disk and source.read(1):
        raise InputError(
            f"{source.place}: a zip over {MAX_NESTED_ZIP_BYTES >> 20} MB must be a file of its own"
        )
    uncounted = stream.seek(0, io.SEEK_END) - len(source.head) if on_disk else 0
    errors = (*STREAM_ERRORS, ValueError, RuntimeError)

    def open_member(entry: zipfile.ZipInfo) -> Source:
        try:
            member = archive.open(entry)
        except errors as error:
            place = f"{source.place}/{entry.filename}"
            raise (
                InputError(f"{place}: is encrypted") if entry.flag_bits & 1 else unreadable(place, error)
            ) from None
        return _member(source, entry.filename, member)

    try:
        archive = zipfile.ZipFile(stream)
    except errors as error:
        raise unreadable(source.place, error) from None
    with archive:
        if is_workbook(archive):
            source.count(uncounted)
            for name, text in sheets_as_text(archive, stream, source.place):
                yield partial(
                    _inner, source, f"{source.place}/{name}", f"{source.name}/{name}", io.BytesIO(text)
                )
            return
        if {"[Content_Types].xml", "content.xml"} & {*archive.namelist()}:
            raise InputError(f"{source.place}: is an Office file; save the sheet as .xlsx, CSV or text")
        for entry in archive.infolist():
            if not entry.filename.endswith("/") and not _HIDDEN.search(entry.filename):
                size = min(entry.compress_size, uncounted)  # members may overlap, or lie about their size
                uncounted -= size
                source.count(size)
                yield partial(open_member, entry)
