"""A Graph leads from a spectrum to its neighbours, and reads only the nodes that it touches."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice, pairwise, starmap
from typing import Any

import numpy as np

from spectrail.chemistry.mass_differences import name_difference, name_shift, shifts_cancel
from spectrail.engine.checks import check_choice, check_count
from spectrail.engine.coercion import as_spectra
from spectrail.graph.relatives import RELATIVE, AnalogueTraversal
from spectrail.graph.traversal import FeatureTraversal, PeakTraversal, Start, Traversal
from spectrail.index.snapshot import Snapshot
from spectrail.index.storage.transaction import Transaction

TRAVERSALS: dict[str, type[Traversal]] = {
    "features": FeatureTraversal,
    "peaks": PeakTraversal,
    "analogue": AnalogueTraversal,
}
_MAX_LOOPS_SORTED = 2000


class Graph:
    """``library.graph`` joins each spectrum of a library to its neighbours.

    A new spectrum is joined to its nearest neighbours for one call only. ``by="features"`` follows the
    stored S-Entropy graph. ``by="peaks"`` joins a spectrum to its best hybrid hits, one for each other
    compound. ``by="analogue"`` has a node for each compound, and joins those that are predicted to have like
    structures. The examples of the methods go on from this one.

    Examples
    --------
    >>> import spectrail
    >>> library = spectrail.Library.create("homologues", tau=100)
    >>> peaks = {"a": [91.05, 119.05], "b": [91.05, 133.066], "c": [91.05, 147.081]}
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
            This is ``features``, ``peaks`` or ``analogue``.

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
                traversal.node(edge["serial"]) | _described(traversal, edge)
                for edge in traversal.edges(traversal.start)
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
            This is ``features``, ``peaks`` or ``analogue``.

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
            loops = _all_loops(traversal, max_length)
            return [[traversal.node(serial)["id"] for serial in loop] for loop in islice(loops, top)]

    def labelled_loops(
        self, start: Start, max_length: int = 4, top: int = 100, *, by: str = "features"
    ) -> list[dict[str, Any]]:
        """List the closed loops through a spectrum with their steps, first those whose named steps cancel.

        Parameters
        ----------
        start, max_length, top, by
            These are as in ``loops``.

        Returns
        -------
        list of dict
            Each has its ``ids``, its ``steps`` such as ``+CH2``, and ``closes``: whether every step has a
            name and their atoms add up to nothing. A step without a name is given in Da.

        Examples
        --------
        >>> library.graph.labelled_loops("a")
        [{'ids': ['a', 'b', 'c'], 'steps': ['+CH2', '+CH2', '-C2H4'], 'closes': True}]
        """
        check_count("max_length", max_length, 3, 6)
        check_count("top", top)
        with self._traverse(start, by) as traversal:
            loops = islice(_all_loops(traversal, max_length), max(top, _MAX_LOOPS_SORTED))
            return sorted(
                (_labelled(traversal, loop) for loop in loops), key=lambda loop: not loop["closes"]
            )[:top]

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
            This is ``features``, ``peaks`` or ``analogue``.

        Returns
        -------
        networkx.Graph
            The mass differences of its edges are unsigned. An edge of analogues has ``in_closed_loop`` if it
            is in a triangle whose named steps cancel.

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
                        graph.add_edge(
                            id, ids[edge["serial"]], **_known(_described(traversal, edge, signed=False))
                        )
            for first, second in _in_closed_triangles(traversal, ids) if by == "analogue" else ():
                graph.edges[ids[first], ids[second]]["in_closed_loop"] = 1
            return graph

    @contextmanager
    def _traverse(self, start: Start, by: str = "features") -> Iterator[Traversal]:
        check_choice("by", by, tuple(TRAVERSALS))
        with self._reading() as (snapshot, txn):
            yield TRAVERSALS[by](
                snapshot, txn, start if isinstance(start, str | int) else next(as_spectra(start))
            )


def _in_closed_triangles(traversal: Traversal, nodes: Collection[int]) -> Iterator[tuple[int, int]]:
    """Yield the edges of the triangles whose named steps cancel. Such edges are more often right."""
    shifts: dict[int, dict[int, float]] = {node: {} for node in nodes}
    for node in nodes:
        for other, shift in traversal.edges(node)[["serial", "precursor_delta"]].tolist():
            if other in nodes:
                shifts[node][other], shifts[other][node] = shift, -shift
    for first in nodes:
        for second in shifts[first]:
            thirds = shifts[first].keys() & shifts[second].keys() if first < second else ()
            if any(
                shifts_cancel([shifts[first][second], shifts[second][third], shifts[third][first]])
                for third in thirds
            ):
                yield first, second


def _all_loops(traversal: Traversal, max_length: int) -> Iterator[list[int]]:
    for length in range(3, max_length + 1):
        yield from _loops(traversal, [traversal.start], length)


def _labelled(traversal: Traversal, loop: list[int]) -> dict[str, Any]:
    def shift(first: int, second: int) -> float:
        return float(traversal.edges(first)["precursor_delta"][traversal.around(first).index(second)])

    shifts = [*starmap(shift, pairwise(loop)), -shift(loop[0], loop[-1])]
    return {
        "ids": [traversal.node(serial)["id"] for serial in loop],
        "steps": [name_shift(step) or ("?" if math.isnan(step) else f"{step:+.3f}") for step in shifts],
        "closes": shifts_cancel(shifts),
    }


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


def _described(traversal: Traversal, edge: np.void, signed: bool = True) -> dict[str, Any]:
    values = {field: float(edge[field]) for field in ("distance", "similarity", "precursor_delta")}
    values["precursor_delta"] = values["precursor_delta"] if signed else abs(values["precursor_delta"])
    rounded = {field: None if math.isnan(value) else round(value, 6) + 0.0 for field, value in values.items()}
    described: dict[str, Any] = rounded | {
        "mass_difference": name_difference(rounded["precursor_delta"] or 0)
    }
    if edge.dtype == RELATIVE:
        described["structure_similarity"] = round(float(edge["structure_similarity"]), 4)
        described |= {
            f"{side}_id": traversal.node(edge[f"{side}_serial"])["id"] for side in ("query", "library")
        }
    return described


def _known(attributes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if value is not None}
