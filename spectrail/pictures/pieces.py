"""Draw which piece of a structure explains which peak of a spectrum."""

import io
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from spectrail.pictures.canvas import BLUE, GREY, canvas, label
from spectrail.pictures.structures import structure_png, structure_svg

_PIECES, _WIDTH = 5, 900


def _shown(peaks: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    strongest = sorted((peak for peak in peaks if peak["ion"]), key=lambda peak: -peak["intensity"])
    return sorted(strongest[:_PIECES], key=lambda peak: peak["mz"])


def explanation_svg(row: Mapping[str, Any]) -> str:
    """Draw the first row of a query, as ``Identifier.rows`` explains it. Explained peaks are blue."""
    peaks, cell = row["peaks"], _WIDTH / _PIECES
    low, high, top = peaks[0]["mz"] - 10, peaks[-1]["mz"] + 10, max(peak["intensity"] for peak in peaks)

    def tip(peak: Mapping[str, Any]) -> tuple[float, float]:
        return round(_WIDTH * (peak["mz"] - low) / (high - low), 1), round(
            290 - 110 * peak["intensity"] / top, 1
        )

    parts = [f'<path d="M0 290H{_WIDTH}" stroke="black"/>']
    parts += [
        '<path d="M{} {}V290" stroke="{}" stroke-width="2"/>'.format(
            *tip(peak), BLUE if peak["ion"] else GREY
        )
        for peak in peaks
    ]
    parts += [f'<text x="{tip(peak)[0]}" y="306">{peak["mz"]:.0f}</text>' for peak in (peaks[0], peaks[-1])]
    for place, peak in enumerate(_shown(peaks)):
        middle, picture = (
            cell * (place + 0.5),
            quote(structure_svg(row["smiles"], tuple(peak["atoms"])) or ""),
        )
        parts += [
            f'<image x="{cell * place}" width="{cell}" height="120" href="data:image/svg+xml,{picture}"/>',
            f'<text x="{middle}" y="136">{escape(peak["ion"])}, m/z {peak["mz"]:.4f}</text>',
            '<path d="M{} 143L{} {}" stroke="{}" stroke-dasharray="3"/>'.format(middle, *tip(peak), GREY),
        ]
    frame = f'viewBox="0 0 {_WIDTH} 312" font-family="sans-serif" font-size="13" text-anchor="middle"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>{"".join(parts)}</svg>'


def draw_explanations(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    from matplotlib.image import imread

    with canvas(path, 11, 3.8 * len(rows)) as figure:
        grid = figure.add_gridspec(2 * len(rows), _PIECES)
        for number, row in enumerate(rows):
            axes, peaks = figure.add_subplot(grid[2 * number + 1, :], xlabel="m/z", yticks=[]), row["peaks"]
            colours = [BLUE if peak["ion"] else GREY for peak in peaks]
            axes.vlines([peak["mz"] for peak in peaks], 0, [peak["intensity"] for peak in peaks], colours)
            axes.set_title(
                label(f"{row['query_id']}: {row['name'] or row['inchikey']}", 90), size=10, loc="left"
            )
            axes.margins(y=0.15)
            axes.set_ylim(0)
            for place, peak in enumerate(_shown(peaks)):
                axes.text(peak["mz"], peak["intensity"], place + 1, ha="center", va="bottom")
                inset = figure.add_subplot(grid[2 * number, place])
                inset.set_title(f"{place + 1}: {peak['ion']}, m/z {peak['mz']:.4f}", size=9)
                inset.set_axis_off()
                if picture := structure_png(row["smiles"], tuple(peak["atoms"])):
                    inset.imshow(imread(io.BytesIO(picture)))
