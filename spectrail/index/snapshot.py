"""A library as it stood at one commit. It stays usable whatever is written afterwards."""

from functools import cached_property
from pathlib import Path
from typing import Any

from spectrail.index.arrayfile import damaged
from spectrail.index.segment import Segment
from spectrail.index.settings import Settings
from spectrail.index.standardization import Standardization, pool
from spectrail.index.store import Store, Transaction


class Snapshot:
    def __init__(self, path: Path, txn: Transaction, previous: "Snapshot | None" = None) -> None:
        manifest = txn.manifest()
        mapped = {segment.entry["name"]: segment.arrays for segment in previous.segments} if previous else {}
        self.version = txn.version
        self.settings = Settings.from_stored(manifest["settings"])
        self.segments: list[Segment] = [
            Segment.open(path, entry, txn, mapped.get(entry["name"])) for entry in manifest["segments"]
        ]
        self.size = sum(entry["spectra"] for entry in manifest["segments"])
        self.derived: dict[Any, Any] = {}  # indexes made from the segments on first use

    @cached_property
    def standardization(self) -> Standardization:
        return pool(segment.entry["moments"] for segment in self.segments)


def take_snapshot(store: Store, previous: Snapshot | None = None) -> Snapshot:
    while True:
        with store.reading() as txn:
            try:
                return Snapshot(store.path, txn, previous)
            except FileNotFoundError as error:
                if store.version() == txn.version:  # else a writer merged the segment away: look again
                    raise damaged(Path(error.filename), "is missing") from None
