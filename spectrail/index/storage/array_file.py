"""Named arrays are kept in one immutable, memory-mapped file, whose layout its owner stores."""

import mmap
import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from spectrail.engine.errors import LibraryError

Layout = dict[str, Any]
_ALIGNMENT = 64


def write_arrays(path: Path, arrays: Iterable[tuple[str, np.ndarray]]) -> Layout:
    """Write and sync the file, and return its size with each array's type, shape, offset and CRC-32."""
    entries = {}
    with path.open("xb") as file:
        for name, array in arrays:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
            entries[name] = [array.dtype.str, list(array.shape), file.tell(), zlib.crc32(data)]
            file.write(data)
        file.flush()
        os.fsync(file.fileno())
        size = file.tell()
    if os.name == "posix":  # the name must be on disk before a manifest refers to it
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    return {"bytes": size, "arrays": entries}


class ArrayFile:
    """Kernels check no bounds, so each array's checksum is verified when it is first used."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path = path
        self._entries = layout["arrays"]
        self._verified: dict[str, np.ndarray] = {}
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size != layout["bytes"]:
                raise damaged(path, f"has {size:,} bytes, not {layout['bytes']:,}")
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._verified:
            self._verified[name] = self._load(name)
        return self._verified[name]

    def verify(self) -> None:
        for name in self._entries:
            self._load(name)

    def _load(self, name: str) -> np.ndarray:
        dtype, shape, offset, checksum = self._entries[name]
        array = np.frombuffer(self._map, dtype, int(np.prod(shape)), offset)
        if zlib.crc32(array.view(np.uint8).data) != checksum:
            raise damaged(self.path, f"fails its checksum in {name}")
        return array.reshape(shape)


def damaged(path: Path, fault: str) -> LibraryError:
    return LibraryError(f"{path} {fault}; `spectrail rebuild` restores it from the stored spectra")
