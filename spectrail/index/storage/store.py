"""The Store keeps a library's records, ids and manifest in LMDB. docs/library.md has the layout."""

import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lmdb
import msgpack
import numpy as np

from spectrail.engine.errors import LibraryError

FORMAT_VERSION = 1
DATA_FILE = "data.mdb"
PUBLISHED = "published"  # marks a shard: never written again, so read without locks, also over a network

# Tables are key prefixes, as opening a named LMDB database would wait for any writer. RECORDS
# sorts last, so that records can be appended.
REMOVED, GRAPH, IDS, META, RECORDS = b"d", b"g", b"i", b"m", b"r"
_MAP_SIZE = 1 << (40 if sys.maxsize > 2**32 else 30)  # address space only; growing it would break readers
_LONGEST_ID = 510  # LMDB's longest key, less the prefix

EDGE = np.dtype([("serial", "<i8"), ("distance", "<f4"), ("similarity", "<f4"), ("precursor_delta", "<f8")])
"""A value of GRAPH is an array of these. The precursor difference is the neighbour's minus the node's."""

Manifest = dict[str, Any]
Beginning = tuple[Manifest, bytes]
"""A new library's manifest and model."""


class Transaction:
    """This is one consistent view of the store. Records are numbered in the order of their arrival."""

    def __init__(self, txn: lmdb.Transaction) -> None:
        self._txn = txn

    @property
    def version(self) -> int:
        """The version changes with every committed write."""
        return self._txn.id()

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
        cursor = self._txn.cursor()
        cursor.set_range(table)
        while cursor.key()[:1] == table:
            cursor.delete()

    def items(self, table: bytes, start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        cursor = self._txn.cursor()
        if cursor.set_range(table + start):
            for key, value in cursor:
                if key[:1] != table:
                    return
                yield bytes(key[1:]), bytes(value)


def serial_key(serial: int) -> bytes:
    return int(serial).to_bytes(8)


def _id_key(id: str) -> bytes:
    key = id.encode(errors="backslashreplace")
    # 0xFF starts no UTF-8 text, so a digest cannot be taken for an id.
    return key if 0 < len(key) <= _LONGEST_ID else b"\xff" + hashlib.sha256(key).digest()


_open_stores: dict[tuple[int, int], "Store"] = {}
_open_stores_lock = threading.RLock()


class Store:
    """All who open a path in this process share one LMDB environment, as a second would break its locks."""

    def __init__(self, path: Path, beginning: Beginning | None) -> None:
        self.path = path
        is_published = (path / PUBLISHED).exists()
        self.writable = beginning is not None or (not is_published and os.access(path / DATA_FILE, os.W_OK))
        self._users = 0
        self._writer: int | None = None
        self._write_lock = threading.Lock()
        with self._named_errors():
            self._env = lmdb.open(
                str(path),
                map_size=_MAP_SIZE,
                max_readers=1024,
                max_spare_txns=0,
                readonly=not self.writable,
                lock=self.writable or os.access(path / "lock.mdb", os.W_OK),
                mode=0o666,
            )
            try:
                if beginning is not None:
                    self._initialize(*beginning)
                self._check_format()
            except BaseException:
                self._env.close()
                raise
        self._identity = _identity(path)

    @classmethod
    def acquire(cls, path: Path, beginning: Beginning | None = None) -> "Store":
        """Open the store, creating it if a beginning is given. Pair with ``release``."""
        with _open_stores_lock:
            store = _open_stores.get(_identity(path)) if (path / DATA_FILE).exists() else None
            store = store or cls(path, beginning)
            _open_stores[store._identity] = store
            store._users += 1
            return store

    def release(self) -> None:
        with _open_stores_lock:
            self._users -= 1
            if not self._users:
                del _open_stores[self._identity]
                self._env.close()

    def version(self) -> int:
        """Return the version that a new reader would see."""
        return self._env.info()["last_txnid"]

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self._named_errors(), self._env.begin() as txn:
            yield Transaction(txn)

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """Wait for any other writer, and give a transaction that is committed on success and else undone."""
        if not self.writable:
            raise LibraryError(f"{self.path} is read-only")
        if self._writer == threading.get_ident():
            raise LibraryError(f"{self.path} cannot be changed from inside another change to it")
        with self._write_lock, self._named_errors():
            self._writer = threading.get_ident()
            try:
                self._env.reader_check()
                with self._env.begin(write=True) as txn:
                    yield Transaction(txn)
            finally:
                self._writer = None

    def _initialize(self, manifest: Manifest, model: bytes) -> None:
        with self.writing() as txn:
            if txn.get(META, b"format_version") is None:  # another process may have been first
                txn.put(META, b"format_version", msgpack.packb(FORMAT_VERSION))
                txn.put_manifest(manifest)
                txn.put_model(model)

    def _check_format(self) -> None:
        info, page = self._env.info(), self._env.stat()["psize"]
        if (self.path / DATA_FILE).stat().st_size < info["last_pgno"] * page:
            raise LibraryError(f"{self.path / DATA_FILE} is cut short; restore it from a copy")
        with self.reading() as txn:
            stored = txn.get(META, b"format_version")
        if stored is None:
            raise LibraryError(f"{self.path} is not a Spectrail library")
        if (version := msgpack.unpackb(stored)) > FORMAT_VERSION:
            raise LibraryError(
                f"{self.path} has format version {version}, and this Spectrail reads up to "
                f"{FORMAT_VERSION}; upgrade Spectrail"
            )

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except lmdb.Error as error:
            raise LibraryError(f"{self.path}: {error}") from error


def _identity(path: Path) -> tuple[int, int]:
    """Identify the file itself, whatever link or spelling led to it."""
    status = (path / DATA_FILE).stat()
    return status.st_dev, status.st_ino
