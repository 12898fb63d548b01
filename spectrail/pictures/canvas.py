"""A figure that is saved whole, with no window and no global state."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spectrail.engine.errors import InputError, require
from spectrail.formats.output import whole_file
from spectrail.formats.writers.table import one_line

BLUE, ORANGE, GREY = "#2563eb", "#ea580c", "#94a3b8"


def check_picture(path: Path | None) -> None:
    """Before long work, so that the work is not lost to a wrong ending or a missing extra."""
    if path:
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
        require("matplotlib", "analysis")


@contextmanager
def canvas(path: Path, width: float, height: float) -> Iterator[Any]:
    check_picture(path)
    figure = require("matplotlib.figure", "analysis").Figure((width, height), dpi=130, layout="constrained")
    yield figure
    with whole_file(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower())


def label(text: object, most: int = 40) -> str:
    """A user's text, kept from being read as mathtext."""
    short = one_line(str(text))
    return (short if len(short) <= most else short[: most - 1] + "…").replace("$", r"\$")
