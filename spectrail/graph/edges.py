"""The stored neighbour graph follows each change. LMDB holds a node's edges under its serial number.

Edges are undirected. Where a node has too many candidates, the shortest edges win.
"""

from collections.abc import Sequence

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.sentropy.standardization import Standardization, pool
from spectrail.engine.similarity.pairs import score_pairs
from spectrail.index.segment import Segment
from spectrail.index.settings import Settings
from spectrail.index.storage.transaction import EDGE, GRAPH, Manifest, Transaction, serial_key
from spectrail.search.approximate.feature_space import FeatureSpace
from spectrail.search.options import SearchOptions
from spectrail.search.plan import make_plan
from spectrail.search.threads import available_cores

_SLAB = 100_000  # nodes linked at a time, which bounds memory


def edges_of(txn: Transaction, serial: int) -> np.ndarray:
    return np.frombuffer(txn.get(GRAPH, serial_key(serial)) or b"", EDGE)


def update_graph(
    txn: Transaction, manifest: Manifest, segments: Sequence[Segment], first_new: int, removed: Sequence[int]
) -> None:
    """Follow one change. All edges share one standardization, so after much change all are made anew."""
    settings, state = Settings(**manifest["settings"]), manifest.get("graph")
    changes = manifest["next_serial"] - first_new + len(removed)
    if state and changes <= state["changes_left"]:
        state["changes_left"] -= changes
        orphans = _unlink(txn, removed)
    else:
        txn.clear(GRAPH)
        scale = np.array(pool(entry["moments"] for entry in manifest["segments"])).tolist()
        state = manifest["graph"] = {
            "scale": scale,
            "changes_left": sum(e["spectra"] for e in manifest["segments"]) // 4,
        }
        first_new, orphans = 0, np.empty(0, np.int64)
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
