"""Draw the largest components of a graph of spectra."""

import math
from pathlib import Path
from typing import Any

import networkx

from spectrail.pictures.canvas import BLUE, GREY, ORANGE, canvas, label

_MAX_COMPONENTS = 9
_MAX_LABELLED = 25
_PALE_ORANGE = "#fdba74"


def draw_network(graph: Any, path: Path) -> None:
    """Nodes with a name are orange, and those with an inferred one are paler. Named components come first."""
    components = sorted(networkx.connected_components(graph), key=len, reverse=True)
    components = [members for members in components if len(members) > 1] or components[:1]
    components.sort(key=lambda members: not any("hit_name" in graph.nodes[id] for id in members))
    components = components[:_MAX_COMPONENTS]
    columns = max(math.ceil(math.sqrt(len(components))), 1)
    rows = max(math.ceil(len(components) / columns), 1)
    side = 9 if columns == 1 else 5.5
    with canvas(path, side * columns, side * rows) as figure:
        for place, members in enumerate(components, 1):
            _draw_component(
                networkx.Graph(graph.subgraph(sorted(members))), figure.add_subplot(rows, columns, place)
            )


def _draw_component(component: Any, axes: Any) -> None:
    spots = networkx.spring_layout(
        component, k=2.5 / math.sqrt(len(component)), seed=0, iterations=200, weight=None
    )
    names = {id: node.get("hit_name") or node.get("name") for id, node in component.nodes.items()}
    is_small = len(component) <= _MAX_LABELLED
    for first, second, edge in component.edges(data=True):
        axes.plot(*zip(spots[first], spots[second], strict=True), color=GREY, linewidth=0.7, zorder=1)
        if len(component.edges) <= _MAX_LABELLED and "mass_difference" in edge:
            axes.text(
                *(spots[first] + spots[second]) / 2, edge["mass_difference"], size=7, color=BLUE, ha="center"
            )
    colours = [
        ORANGE if names[id] else _PALE_ORANGE if "inferred_name" in component.nodes[id] else BLUE
        for id in spots
    ]
    axes.scatter(*zip(*spots.values(), strict=True), s=40 if is_small else 16, c=colours, zorder=2)
    placed: list[tuple[float, float, float]] = []
    for id in sorted(component, key=lambda id: not names[id]):  # a label that would cover another is left out
        node, (x, y) = component.nodes[id], spots[id]
        text = label(names[id] or (f"{node['precursor_mz']:.3f}" if "precursor_mz" in node else id), 26)
        half = 0.016 * len(text)
        if (is_small or names[id]) and all(
            abs(x - a) > half + other or abs(y - b) > 0.09 for a, b, other in placed
        ):
            placed.append((x, y, half))
            box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
            axes.annotate(text, (x, y), (0, 6), textcoords="offset points", size=8, ha="center", bbox=box)
    axes.set_title(f"{len(component)} spectra", size=9)
    axes.margins(0.18)
    axes.set_axis_off()
