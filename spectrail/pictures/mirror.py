"""Draw a mirror plot, with the query above the axis and the reference below it."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spectrail.engine.coercion import as_spectra
from spectrail.engine.errors import require
from spectrail.engine.models.shipped import load_model
from spectrail.engine.spectrum import Spectrum
from spectrail.index.preprocessing import Preprocessor
from spectrail.index.settings import Settings
from spectrail.pictures.canvas import BLUE, GREY, ORANGE, canvas, label
from spectrail.search.comparison import compare
from spectrail.search.options import resolve_options

_COLOURS = {"matched": BLUE, "shifted": ORANGE, None: GREY}
_SAME_PRECURSOR_DA = 0.01


def mirror_plot(
    spectrum: Spectrum,
    other: Spectrum,
    *,
    mode: str = "identity",
    score: str = "entropy",
    fragment_tol: str | float | None = None,
) -> Any:
    """Draw one spectrum above another, as a search cleans and matches them.

    This needs the extra ``analysis``.

    Parameters
    ----------
    spectrum, other
        The first points up, and the second down.
    mode, score, fragment_tol
        ``SearchOptions`` describes these. In ``hybrid`` mode, shifted peaks are marked too.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and ``savefig`` writes it.

    Examples
    --------
    >>> import spectrail
    >>> caffeine = spectrail.Spectrum([110.071, 138.066], [20, 100], 195.088, name="caffeine")
    >>> spectrail.mirror_plot(caffeine, caffeine).axes[0].get_title()
    'score 1.000, 2 matched peaks'
    """
    options = resolve_options("molecule", {"mode": mode, "score": score, "fragment_tol": fragment_tol})
    first, second = as_spectra([spectrum, other])
    figure = require("matplotlib.figure", "analysis").Figure((9, 5), layout="constrained")
    paint_mirror(
        figure, compare(Preprocessor(Settings(), load_model(Settings().model).data), first, second, options)
    )
    vars(figure)["_repr_png_"] = partial(
        _as_png, figure
    )  # without pyplot, a notebook would show only its text
    return figure


def _as_png(figure: Any) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()


def draw_mirror(comparison: dict[str, Any], path: Path) -> None:
    with canvas(path, 9, 5) as figure:
        paint_mirror(figure, comparison)


def paint_mirror(figure: Any, comparison: dict[str, Any]) -> None:
    axes = figure.add_subplot()
    for sign, side in ((1, comparison["query"]), (-1, comparison["reference"])):
        mz, heights, match = (
            np.array(side["mz"]),
            sign * np.array(side["intensity"]),
            np.array(side["match"]),
        )
        for kind, colour in _COLOURS.items():
            if (chosen := match == kind).any():
                axes.vlines(
                    mz[chosen],
                    0,
                    heights[chosen],
                    colour,
                    label=(kind or "unmatched") if sign > 0 else None,
                )
        ions = np.flatnonzero([ion is not None and "+i" not in ion for ion in side["ion"]])
        named = ions if len(ions) else np.arange(len(mz))
        for peak in named[_peaks_to_label(mz[named], abs(heights[named]), 24 if len(ions) else 8)]:
            text = side["ion"][peak] or f"{mz[peak]:.4f}"
            axes.text(mz[peak], heights[peak] + 5 * sign, text, size=7, ha="center", va="center")
        if side["precursor_mz"]:
            axes.vlines(
                side["precursor_mz"], 0, 100 * sign, GREY, ":", label="precursor" if sign > 0 else None
            )
        axes.text(
            0.01,
            0.5 + 0.465 * sign,
            label(side["name"] or side["id"] or "query", 80),
            transform=axes.transAxes,
            va="center",
        )
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xlabel="m/z", ylabel="relative intensity", ylim=(-122, 122))
    axes.set_yticks(range(-100, 101, 50), [100, 50, 0, 50, 100])
    title = f"score {comparison['score']:.3f}, {comparison['matched_peaks']} matched peaks"
    ours, theirs = (comparison[side]["precursor_mz"] for side in ("query", "reference"))
    if ours and theirs and abs(ours - theirs) > _SAME_PRECURSOR_DA:
        title += f"; the precursors differ by {ours - theirs:+.4f}"
    axes.set_title(title)
    if comparison["query"]["mz"]:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)


def _peaks_to_label(mz: np.ndarray, heights: np.ndarray, most: int) -> list[int]:
    """Pick the tallest peaks whose labels do not run into each other."""
    chosen: list[int] = []
    for peak in np.argsort(-heights)[:50]:
        if all(
            abs(mz[peak] - mz[other]) > max(np.ptp(mz), mz.max() / 2) / (most + 4)
            or heights[other] - heights[peak] > 8
            for other in chosen
        ):
            chosen.append(peak)
    return chosen[:most]
