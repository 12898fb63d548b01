"""The stored neighbour graph follows each change. LMDB holds a node's edges under its serial number.

Edges are undirected. Where a node has too many candidates, the shortest edges win.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.sentropy.standardization import Standardization
from spectrail.engine.similarity.pairs import score_pairs
from spectrail.index.derived import Arrays, kept_arrays
from spectrail.index.labels import pack_texts
from spectrail.index.segment import Segment
from spectrail.index.settings import Settings
from spectrail.index.snapshot import Snapshot
from spectrail.index.storage.transaction import EDGE, GRAPH, Transaction, serial_key
from spectrail.search.approximate.feature_space import FeatureSpace
from spectrail.search.options import SearchOptions
from spectrail.search.plan import make_plan
from spectrail.search.threads import available_cores

MAX_SPECTRA_LINKED_ANEW = 5000  # the edges of so few are not worth a file
_SLAB = 100_000  # nodes linked at a time, which bounds memory


def edges_of(txn: Transaction, serial: int) -> np.ndarray:
    return np.frombuffer(txn.get(GRAPH, serial_key(serial)) or b"", EDGE)


class EdgesInMemory(dict[bytes, bytes]):
    """This stands in for the transaction, for a graph that the library has left to its first use."""

    def get(self, table: Any, key: Any = None) -> Any:
        return super().get(key)

    def put(self, table: Any, key: bytes, edges: bytes) -> None:
        self[key] = edges


def edge_store(snapshot: Snapshot, txn: Transaction) -> Transaction:
    """Return what holds the edges of a snapshot."""

    def link_all() -> Arrays:
        made = EdgesInMemory()
        link_changes(cast(Transaction, made), snapshot.settings, snapshot.graph, snapshot.segments, 0, ())
        offsets, edges = pack_texts([*made.values()])
        return {"keys": np.frombuffer(b"".join(made), np.uint8), "offsets": offsets, "edges": edges}

    def load() -> EdgesInMemory:
        is_small = snapshot.size <= MAX_SPECTRA_LINKED_ANEW
        sources = [(segment.entry["name"], segment.entry["spectra"]) for segment in snapshot.segments]
        stored, width = (
            link_all() if is_small else kept_arrays(snapshot.path, "graph", sources, link_all),
            len(serial_key(0)),
        )
        keys, edges = stored["keys"].tobytes(), stored["edges"].tobytes()
        spans = enumerate(pairwise(stored["offsets"].tolist()))
        return EdgesInMemory(
            {keys[width * n : width * (n + 1)]: edges[start:stop] for n, (start, stop) in spans}
        )

    return (
        cast(Transaction, snapshot.derive_from_records("edges", load))
        if snapshot.graph.get("is_deferred")
        else txn
    )


def link_changes(
    txn: Transaction,
    settings: Settings,
    state: dict[str, Any],
    segments: Sequence[Segment],
    first_new: int,
    removed: Sequence[int],
) -> None:
    """Link the new nodes, and those that lose a neighbour."""
    orphans = _unlink(txn, removed)
    space = FeatureSpace(segments, Standardization(*np.array(state["scale"])))
    seeds = np.flatnonzero((space.serial >= first_new) | np.isin(space.serial, orphans))
    space.expect(len(seeds), available_cores())
    for start in range(0, len(seeds), _SLAB):
        _link(txn, space, seeds[start : start + _SLAB], settings)


def describe_edges(first: Batch, second: Batch, pairs: np.ndarray, settings: Settings) -> np.ndarray:
    """Make edges with their similarity and precursor difference, for pairs of rows of two batches."""
    edges = np.zeros(len(pairs), EDGE)
    rule = make_plan(SearchOptions(mode="open"), settings.merge_distance).rule
    edges["similarity"] = score_pairs(first, second, pairs, rule)
    edges["precursor_delta"] = second.precursor_mz[pairs[:, 1]] - first.precursor_mz[pairs[:, 0]]
    return edges


def _link(txn: Transaction, space: FeatureSpace, seeds: np.ndarray, settings: Settings) -> None:
    count = 2 * settings.max_neighbours + 1
    points, distances = space.nearest(
        space.vectors[seeds], space.polarity[seeds], count, threads=available_cores()
    )
    close = (distances < settings.tau) & (points != seeds[:, None])
    pairs = np.column_stack([seeds[np.nonzero(close)[0]], points[close]])
    touched = np.unique(space.serial[pairs])

    stored = [txn.get(GRAPH, serial_key(serial)) or b"" for serial in touched.tolist()]
    old = np.frombuffer(b"".join(stored), EDGE)
    new = np.zeros(len(pairs), EDGE)
    new["serial"], new["distance"] = space.serial[pairs[:, 1]], distances[close]
    owners = np.concatenate(
        [np.repeat(touched, [len(data) // EDGE.itemsize for data in stored]), space.serial[pairs[:, 0]]]
    )
    edges = np.concatenate([old, new])

    # One entry an edge, an old one if there is one; then the shortest that both ends have room for.
    ends = np.sort(np.column_stack([owners, edges["serial"]]))
    distinct = np.unique(ends[:, 0] * (1 << 32) + ends[:, 1], return_index=True)[1]
    distinct = distinct[np.argsort(edges["distance"][distinct], kind="stable")]
    nodes, places = np.unique(ends[distinct], return_inverse=True)
    fits = _within_capacity(places.reshape(-1, 2), len(nodes), settings.max_neighbours)
    kept, evicted = distinct[fits], distinct[~fits & (distinct < len(old))]

    if len(fresh := kept[kept >= len(old)]):
        members, rows = np.unique(pairs[fresh - len(old)], return_inverse=True)
        peaks = space.peaks(members)
        described = describe_edges(peaks, peaks, rows.reshape(-1, 2), settings)
        for field in ("similarity", "precursor_delta"):
            edges[field][fresh] = described[field]
    _store(txn, touched, owners[kept], edges[kept])
    for owner, far in zip(owners[evicted].tolist(), edges["serial"][evicted].tolist(), strict=True):
        _drop(txn, far, [owner])


@kernel
def _within_capacity(ends: np.ndarray, nodes: int, capacity: int) -> np.ndarray:
    degrees, fits = np.zeros(nodes, np.int32), np.zeros(len(ends), np.bool_)
    for edge in range(len(ends)):
        if degrees[ends[edge, 0]] < capacity and degrees[ends[edge, 1]] < capacity:
            degrees[ends[edge, 0]] += 1
            degrees[ends[edge, 1]] += 1
            fits[edge] = True
    return fits


def _store(txn: Transaction, nodes: np.ndarray, owners: np.ndarray, edges: np.ndarray) -> None:
    """Write both directions of the edges, for these nodes only."""
    backwards = edges.copy()
    backwards["serial"], backwards["precursor_delta"] = owners, -edges["precursor_delta"]
    owners, edges = np.concatenate([owners, edges["serial"]]), np.concatenate([edges, backwards])
    order = np.lexsort((edges["serial"], edges["distance"], owners))
    data = edges[order].tobytes()
    starts, stops = (
        EDGE.itemsize * np.searchsorted(owners[order], nodes, side) for side in ("left", "right")
    )
    for node, start, stop in zip(nodes.tolist(), starts.tolist(), stops.tolist(), strict=True):
        txn.put(GRAPH, serial_key(node), data[start:stop])


def _unlink(txn: Transaction, removed: Sequence[int]) -> np.ndarray:
    """Remove these nodes, and return the nodes that lost an edge."""
    lost: dict[int, list[int]] = {}
    for serial in removed:
        for other in edges_of(txn, serial)["serial"].tolist():
            lost.setdefault(other, []).append(serial)
        txn.delete(GRAPH, serial_key(serial))
    for node, others in lost.items():
        _drop(txn, node, others)
    return np.array([*lost], np.int64)


def _drop(txn: Transaction, node: int, others: list[int]) -> None:
    if len(edges := edges_of(txn, node)):
        kept = [serial not in others for serial in edges["serial"].tolist()]
        txn.put(GRAPH, serial_key(node), edges[kept].tobytes())
