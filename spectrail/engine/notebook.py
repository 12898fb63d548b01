"""A notebook shows Spectrail's objects by these pieces of HTML. Every value is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np

_MAX_STICKS, _MAX_LABELS = 300, 5


def _cell(value: object) -> str:
    text = "" if value is None else f"{value:.4f}" if isinstance(value, float) else str(value)
    return escape(text if len(text) <= 80 else f"{text[:79]}…")


def html_table(caption: str, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    lines = ["".join(f"<th>{escape(name)}</th>" for name in columns)]
    lines += ["".join(f"<td>{_cell(value)}</td>" for value in row) for row in rows]
    return (
        f"<table><caption>{escape(caption)}</caption>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
    )


def html_facts(caption: str, facts: Mapping[str, object]) -> str:
    return html_table(caption, (), (pair for pair in facts.items() if pair[1] not in (None, "")))


def svg_peaks(mz: np.ndarray, intensity: np.ndarray) -> str:
    if not intensity.any():
        return ""
    strongest = np.argsort(-intensity, kind="stable")[:_MAX_STICKS]
    left, tops = 30 + 420 * (mz - mz[0]) / max(mz[-1] - mz[0], 1), 140 - 125 * intensity / intensity.max()
    sticks, labelled = "".join(f"M{left[peak]:.1f} 140V{tops[peak]:.1f}" for peak in strongest), list[int]()
    for peak in strongest.tolist():
        labelled += [peak] * (len(labelled) < _MAX_LABELS and all(abs(left[peak] - left[labelled]) > 55))
    labels = "".join(f'<text x="{left[p]:.1f}" y="{tops[p] - 3:.1f}">{mz[p]:.4f}</text>' for p in labelled)
    return (
        '<svg width="480" height="145" font-size="11" text-anchor="middle" fill="currentColor">'
        f'<path d="M0 140H480" stroke="grey"/><path d="{sticks}" stroke="#2563eb" stroke-width="1.5"/>'
        f"{labels}</svg>"
    )
