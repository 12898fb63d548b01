"""The Store keeps a library's records, ids and manifest in LMDB."""

import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from lmdb import Error as LmdbError  # a module may be gone when an iterator is closed at exit

from spectrail.engine.errors import LibraryError
from spectrail.index.storage.environment import Environment
from spectrail.index.storage.lmdb_transactions import ReadTransaction, TableIterator, write_transaction
from spectrail.index.storage.transaction import RECORDS, Manifest, Transaction

FORMAT_VERSION = 2
DATA_FILE = "data.mdb"
PUBLISHED = "published"  # marks a shard: never written again, so read without locks, also over a network

WRITERS_LOCK = "writers.mdb"


Beginning = tuple[Manifest, bytes]
"""A new library's manifest and model."""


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
            self._environment = Environment(path, self.writable)
            try:
                if beginning is not None:
                    self._initialize(*beginning)
                self._check_format()
            except BaseException:
                self._environment.close()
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
                self._environment.close()

    def version(self) -> int:
        """Return the version that a new reader would see."""
        return self._environment.version()

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self._named_errors(), closing(ReadTransaction(self._environment)) as txn:
            yield Transaction(txn)

    def records(self) -> Iterator[bytes]:
        """Yield the records of one commit. Unlike ``reading``, this does not hold writers up."""
        with self._named_errors():
            for _, record in TableIterator(self._environment, RECORDS):
                yield record

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """Wait for any other writer, and give a transaction that is committed on success and else undone."""
        if not self.writable:
            raise LibraryError(f"{self.path} is read-only")
        if self._writer == threading.get_ident():
            raise LibraryError(f"{self.path} cannot be changed from inside another change to it")
        from filelock import FileLock  # it is slow to import, and readers need none

        with self._write_lock, FileLock(self.path / WRITERS_LOCK, mode=0o666), self._named_errors():
            self._writer = threading.get_ident()
            try:
                with write_transaction(self._environment) as txn:
                    yield Transaction(txn)
            finally:
                self._writer = None

    def forget_parent(self) -> None:
        """Drop, in a forked child, the parent's locks and its environment."""
        self._writer, self._write_lock = None, threading.Lock()
        self._environment.forget_parent()

    def _initialize(self, manifest: Manifest, model: bytes) -> None:
        with self.writing() as txn:
            if txn.format_version() is None:  # another process may have been first
                txn.put_format_version(FORMAT_VERSION)
                txn.put_manifest(manifest)
                txn.put_model(model)

    def _check_format(self) -> None:
        if (self.path / DATA_FILE).stat().st_size < self._environment.last_page_offset():
            raise LibraryError(f"{self.path / DATA_FILE} is cut short; restore it from a copy")
        with self.reading() as txn:
            version = txn.format_version()
        if version is None:
            raise LibraryError(f"{self.path} is not a Spectrail library")
        if version > FORMAT_VERSION:
            raise LibraryError(
                f"{self.path} has format version {version}, and this Spectrail reads up to "
                f"{FORMAT_VERSION}; upgrade Spectrail"
            )

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except LmdbError as error:
            raise LibraryError(f"{self.path}: {error}") from error


def _before_fork() -> None:
    _open_stores_lock.acquire()
    for store in _open_stores.values():
        store._environment.pause()


def _after_fork_in_parent() -> None:
    for store in _open_stores.values():
        store._environment.resume()
    _open_stores_lock.release()


def _after_fork_in_child() -> None:
    global _open_stores_lock
    _open_stores_lock = threading.RLock()
    for store in _open_stores.values():
        store.forget_parent()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child
    )


def _identity(path: Path) -> tuple[int, int]:
    """Identify the file itself, whatever link or spelling led to it."""
    status = (path / DATA_FILE).stat()
    return status.st_dev, status.st_ino
