"""This checks that a library is whole, by comparing its records, ids and segments."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from spectrail.engine.errors import LibraryError
from spectrail.index.segment import Segment
from spectrail.index.storage import records
from spectrail.index.storage.array_file import damaged
from spectrail.index.storage.transaction import EDGE, GRAPH, IDS, RECORDS, Transaction


def find_faults(path: Path, txn: Transaction, progress: Callable[[], object] | None = None) -> Iterator[str]:
    entries = txn.manifest()["segments"]
    segments = []
    for entry in entries:  # all are opened first, before a writer can merge one away
        try:
            segments.append(Segment.open(path, entry, txn))
        except FileNotFoundError as error:
            yield str(damaged(Path(error.filename), "is missing"))
        except LibraryError as error:
            yield str(error)
    for segment in segments:
        try:
            segment.arrays.verify()
        except LibraryError as error:
            yield str(error)
        else:
            yield from _record_faults(segment, txn, progress)
    yield from _graph_faults(txn)
    counts = {
        "indexed spectra": sum(entry["spectra"] for entry in entries),
        "records": sum(1 for _ in txn.records()),
        "ids": sum(1 for _ in txn.items(IDS)),
    }
    if len(set(counts.values())) > 1:
        yield f"{path} holds " + ", ".join(f"{count:,} {what}" for what, count in counts.items())


def _record_faults(
    segment: Segment, txn: Transaction, progress: Callable[[], object] | None
) -> Iterator[str]:
    rows = np.flatnonzero(~segment.removed)
    for serial, id in zip(
        segment.arrays["serial"][rows].tolist(), segment.texts("library_id", rows), strict=True
    ):
        try:
            if records.decode(txn.record(serial)).id != id or txn.serial_of(str(id)) != serial:
                yield f"{id}: its record, its id and its index row disagree"
        except LibraryError as error:
            yield f"{id}: {error}"
        if progress:
            progress()


def _graph_faults(txn: Transaction) -> Iterator[str]:
    """Every edge must join two stored spectra and be known at both ends, so that their hashes cancel."""
    balance = 0
    for key, data in txn.items(GRAPH):
        if len(data) % EDGE.itemsize or txn.get(RECORDS, key) is None:
            balance = 1
            break
        node, others = int.from_bytes(key), np.frombuffer(data, EDGE)["serial"].tolist()
        balance += sum(hash((node, other)) - hash((other, node)) for other in others)
    if balance:
        yield "the neighbour graph is damaged; `spectrail rebuild` restores it from the stored spectra"
