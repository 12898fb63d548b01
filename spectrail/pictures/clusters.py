"""Draw clusters on their first two principal components."""

from pathlib import Path

import numpy as np

from spectrail.pictures.canvas import GREY, canvas


def draw_clusters(projection: np.ndarray, explained: np.ndarray, labels: np.ndarray, path: Path) -> None:
    with canvas(path, 7, 5.5) as figure:
        axes = figure.add_subplot()
        size = 12 if len(labels) < 2000 else 3
        axes.scatter(*projection[labels < 0].T, s=size, color=GREY, linewidths=0)
        axes.scatter(
            *projection[labels >= 0].T, s=size, c=labels[labels >= 0] % 20, cmap="tab20", linewidths=0
        )
        axes.set(xlabel=f"PC 1 ({explained[0]:.0%})", ylabel=f"PC 2 ({explained[1]:.0%})")
        axes.set_title(f"{len(labels):,} spectra in {labels.max() + 1} clusters of S-Entropy features")
