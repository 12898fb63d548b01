"""Any field of the stored spectra can be had for each row of a snapshot. The records are read once for it."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from spectrail.index.snapshot import Snapshot
from spectrail.index.storage import records
from spectrail.index.storage.store import Store


def field_values(
    snapshot: Snapshot, key: Hashable, read: Callable[[Mapping[str, Any]], Any]
) -> list[list[Any]]:
    """Give each row of each segment what ``read`` makes of its record, or None if that has been removed."""

    def scan() -> list[list[Any]]:
        store = Store.acquire(snapshot.path)
        try:
            with store.reading() as txn:
                values = {serial: read(records.descriptors(record)) for serial, record in txn.records()}
        finally:
            store.release()
        return [[*map(values.get, segment.arrays["serial"].tolist())] for segment in snapshot.segments]

    return snapshot.derive_from_records(key, scan)
