"""An Environment is LMDB's memory map of one library. It maps little more than the data, and grows.

Remapping ends every transaction of the process. So transactions hold the map while they work, and
growth waits until nobody does.
"""

import mmap
import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

import lmdb

from spectrail.engine.errors import LibraryError

MIN_MAP_BYTES = 1 << 20
_SECONDS_BEFORE_A_FORK = 1.0


class Suspendable(Protocol):
    """A reader that keeps a transaction between its calls must be able to give it up."""

    def suspend(self) -> None: ...

    def abandon(self) -> None: ...


class _Holds(threading.local):
    count = 0


class Environment:
    def __init__(self, path: Path, writable: bool) -> None:
        self.path, self._writable = path, writable
        self._open()

    def _open(self) -> None:
        self._changed, self._own = threading.Condition(), _Holds()
        self._holders = self._waiting = 0
        self.lasting: weakref.WeakSet[Suspendable] = weakref.WeakSet()
        # LMDB raises this size to that of the data. A size of 0 would adopt the 1 TB of early libraries.
        self._env = lmdb.open(
            str(self.path),
            map_size=MIN_MAP_BYTES,
            max_readers=1024,
            max_spare_txns=0,
            readonly=not self._writable,
            lock=self._writable or os.access(self.path / "lock.mdb", os.W_OK),
            mode=0o666,
        )
        self.map_bytes, self._page_bytes = self._env.info()["map_size"], self._env.stat()["psize"]
        self._is_inherited = self._was_busy = False

    def close(self) -> None:
        if not (self._is_inherited and self._was_busy):
            self._env.close()

    def pause(self) -> None:
        """Keep new transactions from beginning, and give those of other threads a moment to end."""
        self._changed.acquire()
        self._waiting += 1
        self._changed.wait_for(lambda: self._holders <= self._own.count, _SECONDS_BEFORE_A_FORK)

    def resume(self) -> None:
        self._waiting -= 1
        self._changed.notify_all()
        self._changed.release()

    def forget_parent(self) -> None:
        """Note, in a forked child, that the environment is the parent's. It is opened anew when needed.

        Closing it would end the parent's transactions too. Those that are merely dropped stay as they are.
        """
        self._is_inherited, self._was_busy, self._changed = True, self._holders > 0, threading.Condition()
        for reader in list(self.lasting):
            reader.abandon()

    def version(self) -> int:
        """Return the version that a new reader would see."""
        if not (self._is_inherited or self._waiting):
            try:
                return self._env.info()["last_txnid"]
            except lmdb.Error:  # the map may be in the middle of growing
                pass
        with self.held():
            return self._env.info()["last_txnid"]

    def last_page_offset(self) -> int:
        with self.held():
            return self._env.info()["last_pgno"] * self._page_bytes

    def hold(self) -> None:
        """Keep the map as it is until ``release``."""
        if self._is_inherited:
            with self._changed:
                if self._was_busy:
                    raise LibraryError(
                        f"{self.path} was being changed when this process forked; spawn it instead"
                    )
                if self._is_inherited:
                    self._env.close()
                    self._open()
        with self._changed:
            while self._waiting and not self._own.count:
                self._changed.wait()
            self._holders, self._own.count = self._holders + 1, self._own.count + 1

    def release(self) -> None:
        with self._changed:
            self._holders, self._own.count = self._holders - 1, self._own.count - 1
            if self._waiting:
                self._changed.notify_all()

    @contextmanager
    def held(self) -> Iterator[None]:
        self.hold()
        try:
            yield
        finally:
            self.release()

    def begin(self, write: bool = False) -> lmdb.Transaction:
        """Begin a transaction and hold the map for it, until ``end``."""
        while True:
            self.hold()
            try:
                if write:
                    self._env.reader_check()
                return self._env.begin(write=write)
            except BaseException as error:
                self.release()
                if not isinstance(error, lmdb.MapResizedError):
                    raise
            self.grow(
                self.last_page_offset() + self._page_bytes
            )  # another process has written beyond our map

    def end(self, txn: lmdb.Transaction) -> None:
        """Undo what a transaction from ``begin`` has not committed, and release the map."""
        if not self._is_inherited:  # a forked child may unwind a block that its parent entered
            try:
                txn.abort()
            finally:
                self.release()

    def grow(self, needed: int) -> None:
        """Map at least so many bytes, and twice as many where the address space allows."""
        with self._changed:
            if self._own.count and self.map_bytes < needed:
                raise LibraryError(f"{self.path} cannot grow from inside another call on it")
            self._waiting += 1
            try:
                self._changed.wait_for(lambda: not self._holders or self.map_bytes >= needed)
                if self.map_bytes < needed:
                    self._remap(needed)
            finally:
                self._waiting -= 1
                self._changed.notify_all()

    def _remap(self, needed: int) -> None:
        sizes = (-(-size // MIN_MAP_BYTES) * MIN_MAP_BYTES for size in (2 * needed, needed + needed // 8))
        size = next((size for size in sizes if _has_room(size - self.map_bytes)), None)
        if size is None:  # LMDB would be left with no map at all
            raise LibraryError(f"{self.path} needs {needed >> 20:,} MB of address space; raise `ulimit -v`")
        for reader in list(self.lasting):
            reader.suspend()
        self._env.set_mapsize(size)
        self.map_bytes = size


def _has_room(size: int) -> bool:
    if os.name != "posix":
        return True
    try:
        mmap.mmap(-1, size, mmap.MAP_PRIVATE, prot=0).close()
    except (OSError, OverflowError):
        return False
    return True
