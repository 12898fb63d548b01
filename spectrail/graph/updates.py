"""After a change to a library its neighbour graph is brought up to date, or else left to its first use."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spectrail.engine.sentropy.standardization import pool
from spectrail.index.derived import was_ever_made
from spectrail.index.segment import Segment
from spectrail.index.settings import Settings
from spectrail.index.storage.transaction import GRAPH, Manifest, Transaction


def update_graph(
    path: Path,
    txn: Transaction,
    manifest: Manifest,
    segments: Sequence[Segment],
    first_new: int,
    removed: Sequence[int],
) -> None:
    """Follow one change. All edges share one standardization, so after much change all are made anew.

    Many libraries are never explored, so the edges are stored only once the graph has been used.
    """
    state, changes = manifest.get("graph"), manifest["next_serial"] - first_new + len(removed)
    is_stored = bool(state and not state.get("is_deferred"))
    if state and is_stored and changes <= state["changes_left"]:
        state["changes_left"] -= changes
    else:
        txn.clear(GRAPH)
        manifest["graph"] = {
            "scale": np.array(pool(entry["moments"] for entry in manifest["segments"])).tolist(),
            "changes_left": sum(entry["spectra"] for entry in manifest["segments"]) // 4,
            "is_deferred": not (is_stored or was_ever_made(path, "graph")),
        }
        first_new, removed = 0, ()
    if not manifest["graph"].get("is_deferred"):
        from spectrail.graph.edges import link_changes  # FAISS is slow to import

        link_changes(txn, Settings(**manifest["settings"]), manifest["graph"], segments, first_new, removed)
