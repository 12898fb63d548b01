"""These routes walk the neighbour graph. They are POST because a start may be a whole spectrum."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Response
from pydantic import Field

from spectrail.graph.explore import Graph
from spectrail.pictures.structures import structure_svg
from spectrail.server import limits
from spectrail.server.libraries import Libraries
from spectrail.server.replies import Reply
from spectrail.server.schemas import Body, LibraryName, SpectrumBody, Text, resolved

Top = Annotated[int, Field(ge=1, le=limits.MAX_TOP)]
Rows = dict[str, list[dict[str, Any]]]


class Start(Body):
    start: Annotated[SpectrumBody | Text, Field(description="A new spectrum, or the id of a stored one.")]
    library: LibraryName = None


class Around(Start):
    by: Annotated[
        Literal["features", "peaks", "analogue"],
        Field(description="S-Entropy features, hybrid search, or analogue search."),
    ] = "features"


class Loops(Around):
    max_length: Annotated[int, Field(ge=3, le=6)] = 4
    top: Top = 100


class PathTo(Start):
    target: Text


class Walk(Body):
    query: SpectrumBody | Text
    start: Text | None = None
    library: LibraryName = None


class Subgraph(Around):
    depth: Annotated[int, Field(ge=0, le=10)] = 2
    top: Top = 500


def routes(libraries: Libraries) -> APIRouter:
    router = APIRouter(prefix="/v1/graph", tags=["graph"])

    def graph(body: Start) -> Graph:
        return libraries.holding(resolved(body.start), body.library).graph

    @router.post("/neighbours", response_model=Rows)
    def neighbours(body: Around) -> Response:
        """Nearest first, each with its distance, similarity and precursor difference."""
        return Reply({"neighbours": graph(body).neighbours(resolved(body.start), by=body.by)})

    @router.post("/loops", response_model=dict[str, list[list[str]]])
    def loops(body: Loops) -> Response:
        """Closed loops through the start, as lists of ids."""
        return Reply(
            {"loops": graph(body).loops(resolved(body.start), body.max_length, body.top, by=body.by)}
        )

    @router.post("/labelled-loops", response_model=Rows)
    def labelled_loops(body: Loops) -> Response:
        """Closed loops with their steps, first those whose named steps cancel."""
        return Reply(
            {"loops": graph(body).labelled_loops(resolved(body.start), body.max_length, body.top, by=body.by)}
        )

    @router.post("/path", response_model=dict[str, list[str]])
    def path(body: PathTo) -> Response:
        """The ids along a shortest path; none if there is no path."""
        return Reply({"path": graph(body).path(resolved(body.start), body.target)})

    @router.post("/walk", response_model=Rows)
    def walk(body: Walk) -> Response:
        """The steps of a greedy climb towards the query's best match."""
        return Reply(
            {
                "steps": libraries.holding(body.start or resolved(body.query), body.library).graph.walk(
                    resolved(body.query), body.start
                )
            }
        )

    @router.post("/subgraph", response_model=Rows)
    def subgraph(body: Subgraph, drawings: bool = False) -> Response:
        """The nodes around the start, which comes first, and the edges among them. Analogues can be drawn."""
        found = graph(body).subgraph(resolved(body.start), body.depth, body.top, by=body.by)
        edges = [
            {"source": first, "target": second, **edge} for first, second, edge in found.edges(data=True)
        ]
        nodes = [{"id": id, **node} for id, node in found.nodes.items()]
        for node in nodes[: limits.MAX_PREDICTIONS] if drawings else ():
            node["structure"] = structure_svg(node.get("smiles", ""))
        return Reply({"nodes": nodes, "edges": edges})

    return router
