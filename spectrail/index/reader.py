"""An IndexReader follows a library's commits, and hands out the newest snapshot."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spectrail.engine.coercion import as_spectra
from spectrail.engine.errors import LibraryError, UnknownId
from spectrail.engine.spectrum import Spectrum
from spectrail.index.snapshot import Snapshot
from spectrail.index.storage import records
from spectrail.index.storage.array_file import damaged
from spectrail.index.storage.store import Store
from spectrail.index.storage.transaction import Transaction


class IndexReader:
    """Threads may share one reader. It holds its store open until it is closed."""

    def __init__(self, store: Store) -> None:
        self.path = store.path
        self._store: Store | None = store
        self._snapshot: Snapshot | None = None
        self.index: Any = None  # what searches the snapshot; it is kept here so that it goes with it

    @property
    def store(self) -> Store:
        if self._store is None:
            raise LibraryError(f"{self.path} has been closed")
        return self._store

    def close(self) -> None:
        store, self._store, self._snapshot, self.index = self._store, None, None, None
        if store:
            store.release()

    def snapshot(self) -> Snapshot:
        store, snapshot = self.store, self._snapshot
        if snapshot is None or snapshot.version != store.version():
            with self.reading() as (snapshot, _):
                pass
        return snapshot

    @contextmanager
    def reading(self) -> Iterator[tuple[Snapshot, Transaction]]:
        """Give the newest snapshot, and a transaction over the records of the same moment."""
        store, snapshot = self.store, self._snapshot
        while True:
            with store.reading() as txn:
                try:
                    if snapshot is None or snapshot.version != txn.version:
                        snapshot = self._snapshot = Snapshot(store.path, txn, snapshot)
                except FileNotFoundError as error:
                    if store.version() == txn.version:
                        raise damaged(Path(error.filename), "is missing") from None
                    continue  # a writer has merged the segment away
                yield snapshot, txn
                return

    def resolve(self, spectrum: str | Spectrum) -> Spectrum:
        """Return the stored spectrum with this id, or the spectrum itself if one is given."""
        if not isinstance(spectrum, str | int):
            return next(as_spectra(spectrum))
        with self.store.reading() as txn:
            serial = txn.serial_of(str(spectrum))
            if serial is None:
                raise UnknownId(str(spectrum))
            return records.decode(txn.record(serial))
