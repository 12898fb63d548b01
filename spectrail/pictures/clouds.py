"""Draw one spectrum's S-Entropy point cloud in three dimensions."""

from pathlib import Path

import numpy as np

from spectrail.chemistry.peptides.point_clouds import AXES
from spectrail.pictures.canvas import BLUE, GREY, ORANGE, canvas, label


def draw_cloud(cloud: dict[str, np.ndarray], title: str, path: Path) -> None:
    series = np.array([{"a": "b"}.get(ion[0], ion[0]) if ion else "" for ion in cloud["ion"]], "U1")
    sizes = 8 + 120 * cloud["intensity"] / cloud["intensity"].max(initial=1e-300)
    with canvas(path, 7, 6) as figure:
        axes = figure.add_subplot(projection="3d")
        for kind, name, colour in (("", "peaks", GREY), ("b", "a and b ions", BLUE), ("y", "y ions", ORANGE)):
            if (chosen := series == kind).any():
                axes.scatter(
                    *(cloud[axis][chosen] for axis in AXES), s=sizes[chosen], color=colour, label=name
                )
        axes.set(xlabel="S knowledge", ylabel="S time", zlabel="S entropy", title=label(title, 60))
        axes.set_box_aspect(None, zoom=0.9)
        if series.any():
            axes.legend(frameon=False)
