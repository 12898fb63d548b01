"""Walking the neighbour graph. A look-up reads only the nodes that it touches."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import Any

import numpy as np

from spectrail.chemistry.mass_differences import name_difference
from spectrail.engine.checks import check_choice, check_count
from spectrail.engine.coercion import several
from spectrail.graph.traversal import VISITS, Start, Visit
from spectrail.index.snapshot import Snapshot
from spectrail.index.store import Transaction


class Graph:
    """``library.graph``. Each method starts from the id of a library spectrum, or from a new Spectrum.

    A new spectrum is joined to its nearest neighbours for that call only. ``by="features"`` follows the
    stored S-Entropy graph. ``by="peaks"`` joins a spectrum to its best hybrid hits, one for each other
    compound.
    """

    def __init__(self, reading: Callable[[], AbstractContextManager[tuple[Snapshot, Transaction]]]) -> None:
        self._reading = reading

    def neighbours(self, start: Start, *, by: str = "features") -> list[dict[str, Any]]:
        """Nearest first, with id, name, precursor_mz, distance, similarity and the difference."""
        with self._visit(start, by) as visit:
            return [visit.node(edge["serial"]) | _described(edge) for edge in visit.edges(visit.start)]

    def loops(
        self, start: Start, max_length: int = 4, top: int = 100, *, by: str = "features"
    ) -> list[list[str]]:
        """Closed loops through the start, shortest first, each once, as ids that begin with the start's."""
        check_count("max_length", max_length, 3, 6)
        check_count("top", top)
        with self._visit(start, by) as visit:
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

    def subgraph(self, start: Start, depth: int = 2, top: int = 500, *, by: str = "features") -> Any:
        """A networkx graph of up to ``top`` nodes within ``depth`` edges. Differences are unsigned."""
        import networkx

        check_count("depth", depth, 0)
        check_count("top", top)
        with self._visit(start, by) as visit:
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
                    if edge["serial"] in ids:
                        graph.add_edge(id, ids[edge["serial"]], **_known(_described(edge, signed=False)))
            return graph

    @contextmanager
    def _visit(self, start: Start, by: str = "features") -> Iterator[Visit]:
        check_choice("by", by, tuple(VISITS))
        with self._reading() as (snapshot, txn):
            yield VISITS[by](snapshot, txn, start if isinstance(start, str | int) else next(several(start)))


def _loops(visit: Visit, trail: list[int], length: int) -> Iterator[list[int]]:
    for other in visit.around(trail[-1]):
        if other in trail:
            continue
        if len(trail) + 1 < length:
            yield from _loops(visit, [*trail, other], length)
        elif trail[1] < other and other in visit.around(trail[0]):  # of a loop's two directions, one
            yield [*trail, other]


def _path(visit: Visit, target: int) -> list[int]:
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


def _described(edge: np.void, signed: bool = True) -> dict[str, Any]:
    values = {field: float(edge[field]) for field in ("distance", "similarity", "precursor_delta")}
    values["precursor_delta"] = values["precursor_delta"] if signed else abs(values["precursor_delta"])
    rounded = {field: None if math.isnan(value) else round(value, 6) + 0.0 for field, value in values.items()}
    return rounded | {"mass_difference": name_difference(rounded["precursor_delta"] or 0)}


def _known(attributes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if value is not None}
