"""A Transaction reads and writes a library's tables. docs/library.md has their layout."""

import hashlib
from collections.abc import Iterator
from typing import Any

import msgpack
import numpy as np

from spectrail.engine.errors import LibraryError

# Tables are key prefixes, as opening a named LMDB database would wait for any writer. RECORDS
# sorts last, so that records can be appended.
REMOVED, GRAPH, IDS, META, RECORDS = b"d", b"g", b"i", b"m", b"r"


_LONGEST_ID = 510  # LMDB's longest key, less the prefix


EDGE = np.dtype([("serial", "<i8"), ("distance", "<f4"), ("similarity", "<f4"), ("precursor_delta", "<f8")])
"""A value of GRAPH is an array of these. The precursor difference is the neighbour's minus the node's."""


Manifest = dict[str, Any]


class Transaction:
    """This is one consistent view of the store, over a ReadTransaction or a WriteTransaction.

    Records are numbered in the order of their arrival.
    """

    def __init__(self, txn: Any) -> None:
        self._txn = txn

    @property
    def version(self) -> int:
        """The version changes with every committed write."""
        return self._txn.id()

    def format_version(self) -> int | None:
        stored = self.get(META, b"format_version")
        return None if stored is None else msgpack.unpackb(stored)

    def put_format_version(self, version: int) -> None:
        self.put(META, b"format_version", msgpack.packb(version))

    def manifest(self) -> Manifest:
        return msgpack.unpackb(self.get(META, b"manifest"))

    def put_manifest(self, manifest: Manifest) -> None:
        self.put(META, b"manifest", msgpack.packb(manifest))

    def model(self) -> bytes:
        return self.get(META, b"model")

    def put_model(self, data: bytes) -> None:
        self.put(META, b"model", data)

    def serial_of(self, id: str) -> int | None:
        found = self.get(IDS, _id_key(id))
        return None if found is None else int.from_bytes(found)

    def record(self, serial: int) -> bytes:
        found = self.get(RECORDS, serial_key(serial))
        if found is None:
            raise LibraryError(f"record {serial} is missing from the library")
        return found

    def records(self, start: int = 0) -> Iterator[tuple[int, bytes]]:
        for key, record in self.items(RECORDS, serial_key(start)):
            yield int.from_bytes(key), record

    def put_record(self, serial: int, id: str, record: bytes) -> None:
        if not self._txn.put(RECORDS + serial_key(serial), record, append=True):
            raise LibraryError(f"the library already holds a record {serial}, which its manifest lacks")
        self.put(IDS, _id_key(id), serial_key(serial))

    def delete_record(self, serial: int, id: str) -> None:
        self.delete(RECORDS, serial_key(serial))
        self.delete(IDS, _id_key(id))

    def get(self, table: bytes, key: bytes) -> Any:
        return self._txn.get(table + key)

    def put(self, table: bytes, key: bytes, value: bytes) -> None:
        self._txn.put(table + key, value)

    def delete(self, table: bytes, key: bytes) -> None:
        self._txn.delete(table + key)

    def clear(self, table: bytes) -> None:
        self._txn.clear(table)

    def items(self, table: bytes, start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        return ((key[1:], value) for key, value in self._txn.items(table, start))


def serial_key(serial: int) -> bytes:
    return int(serial).to_bytes(8)


def _id_key(id: str) -> bytes:
    key = id.encode(errors="backslashreplace")
    # 0xFF starts no UTF-8 text, so a digest cannot be taken for an id.
    return key if 0 < len(key) <= _LONGEST_ID else b"\xff" + hashlib.sha256(key).digest()
