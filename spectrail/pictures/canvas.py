"""A figure is made with no window and no global state, and is saved whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spectrail.engine.errors import InputError, require
from spectrail.formats.output import atomic_file
from spectrail.formats.writers.table import one_line

BLUE, ORANGE, GREY = "#2563eb", "#ea580c", "#94a3b8"


def check_picture(path: Path | None) -> None:
    """Refuse a wrong extension or a missing extra before long work, so that the work is not lost."""
    if path:
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
        require("matplotlib", "analysis")


@contextmanager
def canvas(path: Path, width: float, height: float) -> Iterator[Any]:
    check_picture(path)
    figure = require("matplotlib.figure", "analysis").Figure((width, height), dpi=130, layout="constrained")
    yield figure
    with atomic_file(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower())


def label(text: object, most: int = 40) -> str:
    """Keep a user's text from being read as mathtext."""
    short = one_line(str(text))
    return (short if len(short) <= most else short[: most - 1] + "…").replace("$", r"\$")
