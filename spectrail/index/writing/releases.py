"""A newer release of a public source takes the place of the older one, withdrawn records included."""

from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from spectrail.engine.spectrum import Spectrum
from spectrail.index.storage import records
from spectrail.index.storage.transaction import IDS, META, RECORDS, serial_key
from spectrail.index.writing.writer import IndexWriter

_MAX_UNQUESTIONED = 100  # withdrawn records; more than this, and over half, points to a partial file


class Withdrawn(NamedTuple):
    """These count the records that the release lacks: those removed, and those kept out of caution."""

    removed: int = 0
    kept: int = 0


def add_release(
    writer: IndexWriter, spectra: Iterable[Spectrum], series: str, id_prefix: str | None
) -> Withdrawn:
    """Add a release, and remove what only earlier releases of its ``series`` brought.

    A library that has no list of those yet takes the ids that start with ``id_prefix`` for them.
    """
    txn, key = writer.txn, f"release:{series}".encode()[:400]
    if (stored := txn.get(META, key)) is not None:
        earlier = np.frombuffer(stored, "<i8")
    else:
        ids = txn.items(IDS, id_prefix.encode()) if id_prefix else ()
        own = takewhile(lambda item: item[0].startswith(str(id_prefix).encode()), ids)
        earlier = np.array([int.from_bytes(serial) for _, serial in own], np.int64)
    present = np.unique(np.fromiter((writer.add(spectrum, replace=True) for spectrum in spectra), np.int64))
    absent = [
        serial for serial in np.setdiff1d(earlier, present).tolist() if txn.get(RECORDS, serial_key(serial))
    ]
    is_doubtful = len(absent) > max(_MAX_UNQUESTIONED, len(earlier) / 2)
    for serial in () if is_doubtful else absent:
        writer.remove(records.descriptors(txn.record(serial))["id"])
    txn.put(META, key, np.union1d(present, absent if is_doubtful else present).astype("<i8").tobytes())
    return Withdrawn(kept=len(absent)) if is_doubtful else Withdrawn(removed=len(absent))
