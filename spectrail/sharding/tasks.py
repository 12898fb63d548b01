"""What a worker does with one shard."""

import shutil
import tempfile
import threading
import uuid
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from spectrail.engine.batch import Batch
from spectrail.index import records
from spectrail.index.snapshot import Snapshot
from spectrail.index.store import PUBLISHED
from spectrail.library import Library
from spectrail.search.candidates import is_rated_by_network, search
from spectrail.search.options import SearchOptions
from spectrail.search.unmatched import explain
from spectrail.sharding.excerpt import Excerpt

_open: dict[Path, Library] = {}  # a shard's name is never used again, so it can stay open
_opening = threading.Lock()


def build_shard(spool: Path, settings: dict[str, Any], model: bytes) -> str:
    """LMDB is written on the worker's own disk, and only then copied beside the spool. Returns its name."""
    target = spool.parent / f"{spool.stem}-{uuid.uuid4().hex[:12]}"
    with tempfile.TemporaryDirectory() as scratch, spool.open("rb") as file:
        (model_file := Path(scratch) / "model.npz").write_bytes(model)
        with Library.create(Path(scratch) / "shard", **settings | {"model": model_file}) as library:
            library.add(map(records.decode, msgpack.Unpacker(file, max_buffer_size=0)))
        (library.path / PUBLISHED).touch()
        shutil.copytree(library.path, target, ignore=shutil.ignore_patterns("lock.mdb"))
    return target.name


def snapshot_of(shard: Path) -> Snapshot:
    with _opening:
        if shard not in _open:
            _open[shard] = Library.open(shard)
    return _open[shard]._current()


def search_shard(
    shard: Path, raw: Batch, options: SearchOptions, decoys: bool
) -> tuple[np.ndarray, Excerpt] | None:
    snapshot = snapshot_of(shard)
    found = search(
        snapshot, raw.size, lambda part: raw.take(np.arange(raw.size)[part]), options, decoys
    ).found
    needs_peaks = is_rated_by_network(options, snapshot.settings)
    return (
        (found, Excerpt(snapshot.segments, found, options.score if needs_peaks else None))
        if len(found)
        else None
    )


def explain_shard(shard: Path, raw: Batch, options: SearchOptions) -> np.ndarray:
    return explain(snapshot_of(shard), raw, options)
