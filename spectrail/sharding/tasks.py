"""A worker runs these functions on one shard."""

import shutil
import tempfile
import threading
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from spectrail.engine.batch import Batch
from spectrail.index.settings import Settings
from spectrail.index.snapshot import Snapshot
from spectrail.index.storage import records
from spectrail.index.storage.store import PUBLISHED, WRITERS_LOCK
from spectrail.library import Library, reader_of
from spectrail.search.options import SearchOptions
from spectrail.search.segment_search import search_segments
from spectrail.search.unmatched import explain
from spectrail.sharding.excerpt import SegmentExcerpt

_MAX_OPEN_SHARDS = 512  # each holds a file open
_snapshots: dict[Path, Snapshot] = {}  # a shard never changes, and its name is never used again
_opening = threading.Lock()


def build_shard(spool: Path, settings: dict[str, Any], model: bytes) -> str:
    """Build a shard on the worker's own disk, copy it beside the spool, and return its name."""
    target = spool.parent / f"{spool.stem}-{uuid.uuid4().hex[:12]}"
    with tempfile.TemporaryDirectory() as scratch, spool.open("rb") as file:
        (model_file := Path(scratch) / "model.npz").write_bytes(model)
        with Library.create(Path(scratch) / "shard", Settings(**settings), model=model_file) as library:
            library.add(map(records.decode, msgpack.Unpacker(file, max_buffer_size=0)))
        (library.path / PUBLISHED).touch()
        shutil.copytree(library.path, target, ignore=shutil.ignore_patterns("lock.mdb", WRITERS_LOCK))
    return target.name


def snapshot_of(shard: Path) -> Snapshot:
    """Open a shard's segments. A search reads no record, so LMDB is closed again at once."""
    with _opening:
        if shard not in _snapshots:
            if len(_snapshots) >= _MAX_OPEN_SHARDS:
                _snapshots.popitem()  # the newest goes, as shards are searched in a cycle
            with Library.open(shard) as library:
                _snapshots[shard] = reader_of(library).snapshot()
        return _snapshots[shard]


def close_shards(shards: Sequence[Path]) -> None:
    with _opening:
        for shard in shards:
            _snapshots.pop(shard, None)


def search_shard(
    shard: Path, raw: Batch, options: SearchOptions, decoys: bool, joins: dict[int, int], limits: np.ndarray
) -> tuple[np.ndarray, SegmentExcerpt] | None:
    own = snapshot_of(shard)
    snapshot = own.derive("joined", lambda: own.with_segments([part.joined(joins) for part in own.segments]))
    matches = search_segments(
        snapshot, raw.size, lambda part: raw.take(np.arange(raw.size)[part]), options, decoys, limits
    ).matches
    score = options.score if options.mode in ("identity", "analogue") else None
    return (matches, SegmentExcerpt(snapshot.segments, matches, score)) if len(matches) else None


def explain_shard(shard: Path, raw: Batch, options: SearchOptions) -> np.ndarray:
    return explain(snapshot_of(shard), raw, options)


def holds_predicted(shard: Path) -> bool:
    return snapshot_of(shard).has_predicted
