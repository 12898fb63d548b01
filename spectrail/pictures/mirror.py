"""Draw a mirror plot, with the query above the axis and the reference below it."""

from pathlib import Path
from typing import Any

import numpy as np

from spectrail.pictures.canvas import BLUE, GREY, ORANGE, canvas, label

_COLOURS = {"matched": BLUE, "shifted": ORANGE, None: GREY}


def draw_mirror(comparison: dict[str, Any], path: Path) -> None:
    with canvas(path, 9, 5) as figure:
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
        axes.set_title(f"score {comparison['score']:.3f}, {comparison['matched_peaks']} matched peaks")
        if comparison["query"]["mz"]:
            figure.legend(loc="outside lower center", ncols=4, frameon=False)


def _peaks_to_label(mz: np.ndarray, heights: np.ndarray, most: int) -> list[int]:
    """Pick the tallest peaks whose labels do not run into each other."""
    chosen: list[int] = []
    for peak in np.argsort(-heights)[:50]:
        if all(
            abs(mz[peak] - mz[other]) > np.ptp(mz) / (most + 4) or heights[other] - heights[peak] > 8
            for other in chosen
        ):
            chosen.append(peak)
    return chosen[:most]
