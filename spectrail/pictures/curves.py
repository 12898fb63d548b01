"""Draw the loss of a training run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spectrail.pictures.canvas import BLUE, GREY, canvas


def draw_loss(losses: Sequence[float], path: Path) -> None:
    span = max(len(losses) // 20, 1)
    with canvas(path, 6, 3.5) as figure:
        axes = figure.add_subplot(xlabel="step", ylabel="training loss")
        axes.plot(losses, color=GREY, linewidth=0.5)
        axes.plot(
            np.arange(span - 1, len(losses)) - span // 2,
            np.convolve(losses, np.ones(span) / span, "valid"),
            color=BLUE,
        )
