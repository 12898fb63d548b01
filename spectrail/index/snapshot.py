"""A library as it stood at one commit. It stays usable whatever is written afterwards."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from spectrail.engine.sentropy.standardization import Standardization, pool
from spectrail.index.array_file import damaged
from spectrail.index.preprocessing import Scoring
from spectrail.index.segment import Segment
from spectrail.index.settings import Settings
from spectrail.index.store import Store, Transaction

Derived = TypeVar("Derived")


class Snapshot:
    def __init__(self, path: Path, txn: Transaction, previous: "Snapshot | None" = None) -> None:
        manifest = txn.manifest()
        mapped = {segment.entry["name"]: segment.arrays for segment in previous.segments} if previous else {}
        self.version = txn.version
        self.settings = Settings(**manifest["settings"])
        self.scoring = Scoring(self.settings, txn.model())
        self.sources: list[dict[str, Any]] = manifest.get("sources", [])
        self.graph: dict[str, Any] = manifest.get("graph", {})
        self.segments: list[Segment] = [
            Segment.open(path, entry, txn, mapped.get(entry["name"])) for entry in manifest["segments"]
        ]
        self.size = sum(entry["spectra"] for entry in manifest["segments"])
        self._derived: dict[Hashable, Any] = {}
        self._deriving = threading.RLock()

    def derive(self, key: Hashable, make: Callable[[], Derived]) -> Derived:
        """Something that is made from the segments once, on first use."""
        if key not in self._derived:
            with self._deriving:
                if key not in self._derived:
                    self._derived[key] = make()
        return self._derived[key]

    @cached_property
    def standardization(self) -> Standardization:
        return pool(segment.entry["moments"] for segment in self.segments)


@contextmanager
def reading(store: Store, previous: Snapshot | None) -> Iterator[tuple[Snapshot, Transaction]]:
    """The newest snapshot, and the records of the same moment."""
    while True:
        with store.reading() as txn:
            try:
                current = (
                    previous
                    if previous and previous.version == txn.version
                    else Snapshot(store.path, txn, previous)
                )
            except FileNotFoundError as error:
                if store.version() == txn.version:
                    raise damaged(Path(error.filename), "is missing") from None
                continue  # a writer has merged the segment away
            yield current, txn
            return
