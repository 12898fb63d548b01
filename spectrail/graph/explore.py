"""A Graph leads from a spectrum to its neighbours, and reads only the nodes that it touches."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import Any

import numpy as np

from spectrail.chemistry.mass_differences import name_difference
from spectrail.engine.checks import check_choice, check_count
from spectrail.engine.coercion import as_spectra
from spectrail.graph.traversal import TRAVERSALS, Start, Traversal
from spectrail.index.snapshot import Snapshot
from spectrail.index.storage.transaction import Transaction


class Graph:
    """``library.graph`` joins each spectrum of a library to its neighbours.

    A new spectrum is joined to its nearest neighbours for one call only. ``by="features"`` follows the
    stored S-Entropy graph. ``by="peaks"`` joins a spectrum to its best hybrid hits, one for each other
    compound. The examples of the methods go on from this one.

    Examples
    --------
    >>> import spectrail
    >>> library = spectrail.Library.create("homologues", tau=100)
    >>> peaks = {"a": [91.05, 119.05], "b": [91.05, 133.07], "c": [91.05, 147.08]}
    >>> _ = library.add(spectrail.Spectrum(mz, [1, 2], mz[1] + 46, id=id) for id, mz in peaks.items())
    """

    def __init__(self, reading: Callable[[], AbstractContextManager[tuple[Snapshot, Transaction]]]) -> None:
        self._reading = reading

    def neighbours(self, start: Start, *, by: str = "features") -> list[dict[str, Any]]:
        """List the neighbours of a spectrum, nearest first.

        Parameters
        ----------
        start
            This is the id of a library spectrum, or a new spectrum.
        by
            This is ``features`` or ``peaks``.

        Returns
        -------
        list of dict
            Each has an id, a name, a precursor, the distance, the similarity and the mass difference.

        Examples
        --------
        >>> sorted(node["id"] for node in library.graph.neighbours("a"))
        ['b', 'c']
        """
        with self._traverse(start, by) as traversal:
            return [
                traversal.node(edge["serial"]) | _described(edge) for edge in traversal.edges(traversal.start)
            ]

    def loops(
        self, start: Start, max_length: int = 4, top: int = 100, *, by: str = "features"
    ) -> list[list[str]]:
        """List the closed loops through a spectrum, shortest first and each once.

        Parameters
        ----------
        start
            This is the id of a library spectrum, or a new spectrum.
        max_length
            A loop has from 3 up to this many spectra, and at most 6.
        top
            No more than this many loops are listed.
        by
            This is ``features`` or ``peaks``.

        Returns
        -------
        list of list of str
            Each loop is a list of ids that begins with the start's.

        Examples
        --------
        >>> library.graph.loops("a")
        [['a', 'b', 'c']]
        """
        check_count("max_length", max_length, 3, 6)
        check_count("top", top)
        with self._traverse(start, by) as traversal:
            loops = (
                loop
                for length in range(3, max_length + 1)
                for loop in _loops(traversal, [traversal.start], length)
            )
            return [[traversal.node(serial)["id"] for serial in loop] for loop in islice(loops, top)]

    def path(self, start: Start, target: str) -> list[str]:
        """Find a path with the fewest edges in the stored graph.

        Parameters
        ----------
        start
            This is the id of a library spectrum, or a new spectrum.
        target
            This is the id of the spectrum to reach.

        Returns
        -------
        list of str
            These are the ids along the path. The list is empty if there is none.

        Examples
        --------
        >>> library.graph.path("a", "c")
        ['a', 'c']
        """
        with self._traverse(start) as traversal:
            return [traversal.node(serial)["id"] for serial in _path(traversal, traversal.serial_of(target))]

    def walk(self, query: Start, start: str | None = None) -> list[dict[str, Any]]:
        """Climb towards the best match of a query, for as long as a neighbour is more similar to it.

        Parameters
        ----------
        query
            This is the id of a library spectrum, or a new spectrum.
        start
            The walk begins at this id, or else among the query's own neighbours.

        Returns
        -------
        list of dict
            Each step has an id, a name, a precursor and its similarity to the query. The end may be only a
            local best.

        Examples
        --------
        >>> library.graph.walk(library["c"], "a")[-1]["id"]
        'c'
        """
        with self._traverse(query) as traversal:
            choices = [traversal.serial_of(start)] if start else traversal.around(traversal.start)
            steps: list[dict[str, Any]] = []
            while choices := [serial for serial in choices if serial != traversal.start]:
                similarities = traversal.similarities(choices).astype(np.float64).round(6)
                if steps and similarities.max() <= steps[-1]["similarity"]:
                    break
                best = choices[similarities.argmax()]
                steps.append(traversal.node(best) | {"similarity": float(similarities.max())})
                choices = traversal.around(best)
            return steps

    def subgraph(self, start: Start, depth: int = 2, top: int = 500, *, by: str = "features") -> Any:
        """Cut out the graph around a spectrum.

        Parameters
        ----------
        start
            This is the id of a library spectrum, or a new spectrum.
        depth
            The nodes lie within this many edges of the start.
        top
            No more than this many nodes are taken.
        by
            This is ``features`` or ``peaks``.

        Returns
        -------
        networkx.Graph
            The mass differences of its edges are unsigned.

        Examples
        --------
        >>> len(library.graph.subgraph("a").edges)
        3
        """
        import networkx

        check_count("depth", depth, 0)
        check_count("top", top)
        with self._traverse(start, by) as traversal:
            depths = {traversal.start: 0}
            for serial in (queue := [traversal.start]):
                for other in traversal.around(serial) if depths[serial] < depth else ():
                    if other not in depths and len(depths) < top:
                        depths[other] = depths[serial] + 1
                        queue.append(other)
            graph, ids = networkx.Graph(), {serial: traversal.node(serial)["id"] for serial in depths}
            for serial, id in ids.items():
                graph.add_node(id, **_known(traversal.node(serial) | {"id": None, "depth": depths[serial]}))
                for edge in traversal.edges(serial):
                    if edge["serial"] in ids:
                        graph.add_edge(id, ids[edge["serial"]], **_known(_described(edge, signed=False)))
            return graph

    @contextmanager
    def _traverse(self, start: Start, by: str = "features") -> Iterator[Traversal]:
        check_choice("by", by, tuple(TRAVERSALS))
        with self._reading() as (snapshot, txn):
            yield TRAVERSALS[by](
                snapshot, txn, start if isinstance(start, str | int) else next(as_spectra(start))
            )


def _loops(traversal: Traversal, trail: list[int], length: int) -> Iterator[list[int]]:
    for other in traversal.around(trail[-1]):
        if other in trail:
            continue
        if len(trail) + 1 < length:
            yield from _loops(traversal, [*trail, other], length)
        elif trail[1] < other and other in traversal.around(trail[0]):  # of a loop's two directions, one
            yield [*trail, other]


def _path(traversal: Traversal, target: int) -> list[int]:
    """Search breadth first from both ends, always on the side with the smaller frontier."""
    parents: tuple[dict[int, int | None], ...] = ({traversal.start: None}, {target: None})
    frontiers = [[traversal.start], [target]]

    def trail(side: int, node: int | None) -> Iterator[int]:
        while node is not None:
            yield node
            node = parents[side][node]

    while traversal.start != target and all(frontiers):
        side = int(len(frontiers[1]) < len(frontiers[0]))
        frontier, frontiers[side] = frontiers[side], []
        for node in frontier:
            for other in traversal.around(node):
                if other not in parents[side]:
                    parents[side][other] = node
                    frontiers[side].append(other)
                    if other in parents[1 - side]:
                        return [*trail(0, other)][::-1] + [*trail(1, other)][1:]
    return [target] if traversal.start == target else []


def _described(edge: np.void, signed: bool = True) -> dict[str, Any]:
    values = {field: float(edge[field]) for field in ("distance", "similarity", "precursor_delta")}
    values["precursor_delta"] = values["precursor_delta"] if signed else abs(values["precursor_delta"])
    rounded = {field: None if math.isnan(value) else round(value, 6) + 0.0 for field, value in values.items()}
    return rounded | {"mass_difference": name_difference(rounded["precursor_delta"] or 0)}


def _known(attributes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if value is not None}
