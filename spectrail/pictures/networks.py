"""Draw the largest components of a graph of spectra."""

import math
from pathlib import Path
from typing import Any

import networkx

from spectrail.pictures.canvas import BLUE, GREY, ORANGE, canvas, label

_MAX_COMPONENTS = 12
_MAX_LABELLED = 25


def draw_network(graph: Any, path: Path) -> None:
    """Nodes with a name are orange. Small components get labels."""
    components = sorted(networkx.connected_components(graph), key=len, reverse=True)[:_MAX_COMPONENTS]
    components = [members for members in components if len(members) > 1] or components[:1]
    columns = max(math.ceil(math.sqrt(len(components))), 1)
    rows = max(math.ceil(len(components) / columns), 1)
    side = 9 if columns == 1 else 4.5
    with canvas(path, side * columns, side * rows) as figure:
        for place, members in enumerate(components, 1):
            _draw_component(
                networkx.Graph(graph.subgraph(sorted(members))), figure.add_subplot(rows, columns, place)
            )


def _draw_component(component: Any, axes: Any) -> None:
    spots = networkx.spring_layout(component, seed=0, iterations=100, weight=None)
    names = {id: node.get("hit_name") or node.get("name") for id, node in component.nodes.items()}
    is_small = len(component) <= _MAX_LABELLED
    for first, second, edge in component.edges(data=True):
        axes.plot(*zip(spots[first], spots[second], strict=True), color=GREY, linewidth=0.7, zorder=1)
        if is_small and "mass_difference" in edge:
            axes.text(
                *(spots[first] + spots[second]) / 2, edge["mass_difference"], size=6, color=BLUE, ha="center"
            )
    colours = [ORANGE if names[id] else BLUE for id in spots]
    axes.scatter(*zip(*spots.values(), strict=True), s=40 if is_small else 16, c=colours, zorder=2)
    for id, node in component.nodes.items() if is_small else ():
        text = names[id] or (f"{node['precursor_mz']:.3f}" if "precursor_mz" in node else id)
        axes.annotate(label(text, 24), spots[id], (0, 5), textcoords="offset points", size=6, ha="center")
    axes.set_title(f"{len(component)} spectra", size=9)
    axes.margins(0.12)
    axes.set_axis_off()
