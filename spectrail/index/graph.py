"""Walking the neighbour graph. A look-up reads only the nodes that it touches."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import Any

import numpy as np

from spectrail.chemistry.differences import name_difference
from spectrail.engine.batch import Batch
from spectrail.engine.checks import check_count
from spectrail.engine.errors import InputError, LibraryError, UnknownId
from spectrail.engine.spectrum import Spectrum
from spectrail.engine.weighting import weighted
from spectrail.index import records
from spectrail.index.edges import describe_edges, edges_of
from spectrail.index.snapshot import Snapshot
from spectrail.index.space import Space
from spectrail.index.standardization import Standardization
from spectrail.index.store import EDGE, Transaction

Start = str | Spectrum
_QUERY = -1
_MOST_STEPS = 2_000_000


class Graph:
    """``library.graph``. Each method starts from the id of a library spectrum, or from a new Spectrum.

    A new spectrum is joined to its nearest neighbours for that call only.
    """

    def __init__(self, reading: Callable[[], AbstractContextManager[tuple[Snapshot, Transaction]]]) -> None:
        self._reading = reading

    def neighbours(self, start: Start) -> list[dict[str, Any]]:
        """Nearest first, with id, name, precursor_mz, distance, similarity and the difference."""
        with self._visit(start) as visit:
            return [visit.node(edge["serial"]) | _described(edge) for edge in visit.edges(visit.start)]

    def loops(self, start: Start, max_length: int = 4, top: int = 100) -> list[list[str]]:
        """Closed loops through the start, shortest first, each once, as ids that begin with the start's."""
        check_count("max_length", max_length, 3, 6)
        check_count("top", top)
        with self._visit(start) as visit:
            loops = (
                loop for length in range(3, max_length + 1) for loop in _loops(visit, [visit.start], length)
            )
            return [[visit.node(serial)["id"] for serial in loop] for loop in islice(loops, top)]

    def path(self, start: Start, target: str) -> list[str]:
        """The ids along a path with the fewest edges; empty if there is none."""
        with self._visit(start) as visit:
            return [visit.node(serial)["id"] for serial in _path(visit, visit.serial_of(target))]

    def walk(self, query: Start, start: str | None = None) -> list[dict[str, Any]]:
        """Climb towards the best match of a query, for as long as a neighbour is more similar to it.

        The walk begins at ``start``, or else among the query's own neighbours. Each step has ``id``,
        ``name``, ``precursor_mz`` and its ``similarity`` to the query. The end may be only a local best.
        """
        with self._visit(query) as visit:
            choices = [visit.serial_of(start)] if start else visit.around(visit.start)
            steps: list[dict[str, Any]] = []
            while choices := [serial for serial in choices if serial != visit.start]:
                similarities = visit.similarities(choices).astype(np.float64).round(6)
                if steps and similarities.max() <= steps[-1]["similarity"]:
                    break
                best = choices[similarities.argmax()]
                steps.append(visit.node(best) | {"similarity": float(similarities.max())})
                choices = visit.around(best)
            return steps

    def subgraph(self, start: Start, depth: int = 2, top: int = 500) -> Any:
        """A networkx graph of up to ``top`` nodes within ``depth`` edges. Differences are unsigned."""
        import networkx

        check_count("depth", depth, 0)
        check_count("top", top)
        with self._visit(start) as visit:
            depths = {visit.start: 0}
            for serial in (queue := [visit.start]):
                for other in visit.around(serial) if depths[serial] < depth else ():
                    if other not in depths and len(depths) < top:
                        depths[other] = depths[serial] + 1
                        queue.append(other)
            graph, ids = networkx.Graph(), {serial: visit.node(serial)["id"] for serial in depths}
            for serial, id in ids.items():
                graph.add_node(id, **_known(visit.node(serial) | {"id": None, "depth": depths[serial]}))
                for edge in visit.edges(serial):
                    if edge["serial"] in ids and not edge["precursor_delta"] < 0:
                        graph.add_edge(id, ids[edge["serial"]], **_known(_described(edge)))
            return graph

    @contextmanager
    def _visit(self, start: Start) -> Iterator["_Visit"]:
        with self._reading() as (snapshot, txn):
            if not snapshot.settings.graph:
                raise LibraryError(
                    "this library keeps no neighbour graph; `spectrail rebuild --graph` adds one"
                )
            yield _Visit(snapshot, txn, start)


class _Visit:
    """The nodes that one call has read."""

    def __init__(self, snapshot: Snapshot, txn: Transaction, start: Start) -> None:
        self._snapshot, self._txn = snapshot, txn
        self._spectra: dict[int, Spectrum] = {}
        self._around: dict[int, list[int]] = {}
        self._query_edges = np.empty(0, EDGE)
        self.steps = 0
        if isinstance(start, Spectrum):
            self.start, self._spectra[_QUERY] = _QUERY, start
            self._join_query(start)
        else:
            self.start = self.serial_of(start)

    def serial_of(self, id: str) -> int:
        serial = self._txn.serial_of(str(id))
        if serial is None:
            raise UnknownId(str(id))
        return serial

    def spectrum(self, serial: int) -> Spectrum:
        if serial not in self._spectra:
            self._spectra[serial] = records.decode(self._txn.record(serial))
        return self._spectra[serial]

    def node(self, serial: int) -> dict[str, Any]:
        spectrum = self.spectrum(serial)
        id = spectrum.id or "query"
        while serial == _QUERY and self._txn.serial_of(id) is not None:
            id += " (query)"
        return {"id": id, "name": spectrum.name, "precursor_mz": spectrum.precursor_mz}

    def edges(self, serial: int) -> np.ndarray:
        if serial == _QUERY:
            return self._query_edges
        backwards = self._query_edges[self._query_edges["serial"] == serial]
        if not len(backwards):
            return edges_of(self._txn, serial)
        backwards["serial"], backwards["precursor_delta"] = _QUERY, -backwards["precursor_delta"]
        return np.concatenate([edges_of(self._txn, serial), backwards])

    def around(self, serial: int) -> list[int]:
        self.steps += 1
        if self.steps > _MOST_STEPS:
            raise InputError(f"the look-up was given up after {_MOST_STEPS:,} steps through the graph")
        if serial not in self._around:
            self._around[serial] = self.edges(serial)["serial"].tolist()
        return self._around[serial]

    def similarities(self, serials: list[int]) -> np.ndarray:
        return self._from_start(serials)["similarity"]

    def _from_start(self, serials: list[int]) -> np.ndarray:
        peaks = weighted(
            self._cleaned([self.spectrum(serial) for serial in (self.start, *serials)]), "entropy"
        )
        pairs = np.column_stack([np.zeros(len(serials), np.int64), np.arange(1, len(serials) + 1)])
        return describe_edges(peaks, peaks, pairs, self._snapshot.settings)

    def _cleaned(self, spectra: list[Spectrum]) -> Batch:
        return self._snapshot.scoring.cleaned(self._snapshot.scoring.raw(spectra))

    def _join_query(self, query: Spectrum) -> None:
        snapshot, cleaned = self._snapshot, self._cleaned([query])
        if not len(cleaned.mz):
            raise InputError(f"{query.id or 'the query'}: no peaks are left after cleaning")
        if snapshot.size:
            scale = Standardization(*np.array(snapshot.graph["scale"]))
            space = snapshot.derive("graph space", lambda: Space(snapshot.segments, scale))
            vectors = space.place(snapshot.scoring.features(cleaned))
            points, distances = space.nearest(vectors, cleaned.polarity, snapshot.settings.max_neighbours)
            serials = space.serial[points[distances < snapshot.settings.tau]]
            self._query_edges = self._from_start(serials.tolist())
            self._query_edges["serial"], self._query_edges["distance"] = serials, distances[0, : len(serials)]


def _loops(visit: _Visit, trail: list[int], length: int) -> Iterator[list[int]]:
    for other in visit.around(trail[-1]):
        if other in trail:
            continue
        if len(trail) + 1 < length:
            yield from _loops(visit, [*trail, other], length)
        elif trail[1] < other and other in visit.around(trail[0]):  # of a loop's two directions, one
            yield [*trail, other]


def _path(visit: _Visit, target: int) -> list[int]:
    """Breadth first from both ends, always on the side with the smaller frontier."""
    parents: tuple[dict[int, int | None], ...] = ({visit.start: None}, {target: None})
    frontiers = [[visit.start], [target]]

    def trail(side: int, node: int | None) -> Iterator[int]:
        while node is not None:
            yield node
            node = parents[side][node]

    while visit.start != target and all(frontiers):
        side = int(len(frontiers[1]) < len(frontiers[0]))
        frontier, frontiers[side] = frontiers[side], []
        for node in frontier:
            for other in visit.around(node):
                if other not in parents[side]:
                    parents[side][other] = node
                    frontiers[side].append(other)
                    if other in parents[1 - side]:
                        return [*trail(0, other)][::-1] + [*trail(1, other)][1:]
    return [target] if visit.start == target else []


def _described(edge: np.void) -> dict[str, Any]:
    values = {field: float(edge[field]) for field in ("distance", "similarity", "precursor_delta")}
    rounded = {field: None if math.isnan(value) else round(value, 6) + 0.0 for field, value in values.items()}
    return rounded | {"mass_difference": name_difference(rounded["precursor_delta"] or 0)}


def _known(attributes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if value is not None}
