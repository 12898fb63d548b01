"""These LMDB transactions outlive the growth of the map, which ends LMDB's own."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from typing import IO, Any

import lmdb
import msgpack

from spectrail.engine.errors import LibraryError
from spectrail.index.storage.environment import Environment

_SPOOL_BYTES = 4 << 20  # more than this goes to a temporary file
_PAGE = 256

Item = tuple[bytes, bytes]


class ReadTransaction:
    """This holds the map until it is closed, so it is for one call and not for an iterator."""

    def __init__(self, environment: Environment) -> None:
        self._environment, self._txn = environment, environment.begin()

    def close(self) -> None:
        self._environment.end(self._txn)

    def id(self) -> int:
        return self._txn.id()

    def get(self, key: bytes) -> Any:
        return self._txn.get(key)

    def items(self, table: bytes, start: bytes) -> Iterator[Item]:
        return _items(self._txn, table, table + start)


class WriteTransaction:
    """When the map is full, this grows it, begins again and replays its journal.

    The caller keeps other writers out, as LMDB's own lock is let go in between.
    """

    def __init__(self, environment: Environment, journal: IO[bytes]) -> None:
        self._environment, self._journal, self._packer = environment, journal, msgpack.Packer()
        self._txn, self._is_open = environment.begin(write=True), True

    def close(self) -> None:
        """Undo whatever has not been committed."""
        if self._is_open:
            self._is_open = False
            self._environment.end(self._txn)

    def commit(self) -> None:
        self._retrying(lambda: self._txn.commit())

    def id(self) -> int:
        return self._txn.id()

    def get(self, key: bytes) -> Any:
        return self._txn.get(key)

    def items(self, table: bytes, start: bytes) -> Iterator[Item]:
        """Read a page at a time, as a cursor would not last through a replay."""
        start = table + start
        while page := list(islice(_items(self._txn, table, start), _PAGE)):
            yield from page
            start = page[-1][0] + b"\0"

    def put(self, key: bytes, value: bytes, append: bool = False) -> bool:
        return self._journalled("append" if append else "put", key, value)

    def delete(self, key: bytes) -> None:
        self._journalled("delete", key, b"")

    def clear(self, table: bytes) -> None:
        self._journalled("clear", table, b"")

    def _journalled(self, *operation: Any) -> bool:
        done = self._retrying(self._apply, *operation)
        self._journal.write(self._packer.pack(operation))
        return done

    def _apply(self, kind: str, key: bytes, value: bytes) -> bool:
        if kind == "delete":
            return self._txn.delete(key)
        if kind != "clear":
            return self._txn.put(key, value, append=kind == "append")
        cursor = self._txn.cursor()
        cursor.set_range(key)
        while cursor.key()[:1] == key:
            cursor.delete()
        return True

    def _retrying(self, step: Callable[..., Any], *arguments: Any) -> Any:
        needs_replay = False
        while True:
            try:
                if needs_replay:
                    self._replay()
                return step(*arguments)
            except lmdb.MapFullError:
                needs_replay = True

    def _replay(self) -> None:
        version = self._environment.version()
        self.close()
        self._environment.grow(self._environment.map_bytes + 1)
        self._txn, self._is_open = self._environment.begin(write=True), True
        if self._environment.version() != version:  # only a release without the writers' lock can do this
            raise LibraryError(f"{self._environment.path} was changed by another writer meanwhile; try again")
        self._journal.seek(0)
        for operation in msgpack.Unpacker(self._journal, max_buffer_size=0):
            self._apply(*operation)


@contextmanager
def write_transaction(environment: Environment) -> Iterator[WriteTransaction]:
    with (
        tempfile.SpooledTemporaryFile(_SPOOL_BYTES, dir=str(environment.path)) as journal,
        closing(WriteTransaction(environment, journal)) as txn,
    ):
        yield txn
        txn.commit()


class TableIterator:
    """This yields one table as it stood at one commit, however long the caller takes.

    If the map has to grow meanwhile, the rest of the table is first copied to a temporary file.
    """

    def __init__(self, environment: Environment, table: bytes) -> None:
        self._environment, self._stack, self._pid = environment, ExitStack(), os.getpid()
        self._txn: lmdb.Transaction | None = environment.begin()
        try:
            self._items = _items(self._txn, table, table)
            environment.lasting.add(self)
        finally:
            environment.release()

    def __iter__(self) -> Iterator[Item]:
        with self._stack:
            try:
                while True:
                    if self._pid != os.getpid():
                        raise LibraryError("an iterator over a library cannot go on in a forked process")
                    with self._environment.held():
                        page = list(islice(self._items, _PAGE))
                    if not page:
                        return
                    yield from page
            finally:
                self._end_transaction()

    def suspend(self) -> None:
        spool = self._stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_BYTES))  # noqa: SIM115
        for item in self._items:
            spool.write(msgpack.packb(item))
        spool.seek(0)
        self._items = msgpack.Unpacker(spool, max_buffer_size=0)
        self._end_transaction()

    def abandon(self) -> None:
        self._txn, self._items = None, iter(())

    def _end_transaction(self) -> None:
        self._environment.lasting.discard(self)
        if self._txn is not None:
            self._txn.abort()


def _items(txn: lmdb.Transaction, table: bytes, start: bytes) -> Iterator[Item]:
    cursor = txn.cursor()
    if cursor.set_range(start):
        for key, value in cursor:
            if key[:1] != table:
                return
            yield bytes(key), bytes(value)
