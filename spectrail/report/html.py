"""Write a search as one HTML file that needs nothing else: tables of hits, with mirror plots."""

import json
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Any

from spectrail import __version__
from spectrail.confidence.wording import in_words
from spectrail.formats.output import atomic_text
from spectrail.library import Library, by_name
from spectrail.search.options import SearchOptions
from spectrail.search.stream import Stream

_STATIC = files("spectrail.report") / "static"
_MAX_PLOTS = 3000
_COLUMNS = {
    "rank": "",
    "name": "",
    "structure_similarity": ".2f",
    "score": ".3f",
    "precursor_delta": "+.4f",
    "mass_shift": "",
    "confidence": ".0%",
    "isomer_confidence": ".0%",
    "formula_confidence": ".0%",
    "q_value": ".3f",
    "peptide_q_value": ".3f",
    "peptide": "",
    "matched_peaks": "",
    "adduct": "",
    "formula": "",
    "library_id": "",
    "library": "",
    "source_file": "",
}
_SCRIPT = """
addEventListener("toggle", ({target}) => {
  const plot = target.querySelector("[data-mirror]");
  if (target.open && plot && !plot.firstChild) drawMirror(plot, JSON.parse(plot.dataset.mirror));
}, true);
addEventListener("DOMContentLoaded", () => {
  document.getElementById("summary").append(document.querySelector("footer"));
  const cards = [...document.querySelectorAll("details")].sort((a, b) => a.style.order - b.style.order);
  for (const card of cards) card.parentNode.append(card);
  if (cards.length) cards[0].open = true;
});
"""


def write_report(
    path: Path, stream: Stream, libraries: Sequence[Library], options: SearchOptions, inputs: Sequence[Path]
) -> None:
    """The stream must keep its query spectra."""
    styles, scripts = (
        "\n".join((_STATIC / name).read_text("utf-8") for name in names)
        for names in (("vendor/uPlot.min.css", "style.css"), ("vendor/uPlot.iife.min.js", "mirror.js"))
    )
    licence = next(
        file for file in (_STATIC / "vendor").iterdir() if file.name.startswith("uPlot-")
    ).read_text("utf-8")
    names = " and ".join(by_name(libraries))
    title = ", ".join(file.name for file in inputs)
    chosen = ", ".join(
        f"{name} {value}" for name, value in vars(options).items() if value not in (None, False, ())
    )
    settings = f"Spectrail {__version__} searched {names} with {chosen}."
    with atomic_text(path) as file:
        file.write(
            '<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>Spectrail report</title>\n'
            '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">\n'
            f"<!-- The plots use uPlot. {licence} -->\n"
            f"<style>{styles}</style><script>{scripts}{_SCRIPT}</script>\n"
            f'<body class="report"><h1>Hits of {escape(title)}</h1><p class="muted">{escape(settings)}</p>'
            '<div id="summary"></div>\n<main>'
        )
        for number, (_, group) in enumerate(groupby(stream, lambda row: row["query"]["position"])):
            file.writelines(_section(list(group), libraries, options, number))
        file.write("</main>\n")
        *notes, counts = map(escape, stream.summary())
        file.write(f'<footer><p class="answer">{counts}</p>')
        file.writelines(f'<p class="note">{line}</p>\n' for line in notes)
        file.write("<br></footer>\n")


def _section(
    hits: list[dict[str, Any]], libraries: Sequence[Library], options: SearchOptions, number: int
) -> Iterator[str]:
    best, columns = hits[0], [column for column in _COLUMNS if column in hits[0]]
    library = by_name(libraries)[best["library"]] if "library" in best else libraries[0]
    order = -round(
        1e6 * (best.get("isomer_confidence") or best.get("structure_similarity") or 0)
    )  # the rows come in the run's order
    details = [best["query_id"]]
    details += [f"m/z {best['query_precursor_mz']:.4f}"] if best["query_precursor_mz"] else []
    details += [f"{best['query_retention_time'] / 60:.2f} min"] if best["query_retention_time"] else []
    if options.mode != "identity" and best["precursor_delta"] is not None:
        shift = best.get("mass_shift") or f"{best['precursor_delta']:+.4f} Da"
        answer = f"like {best['name'] or best['library_id']} ({shift})"
    else:
        answer = in_words(best)
    yield f'<details class="card" style="order:{order}"><summary>'
    yield f"<b>{escape(answer)}</b> score {best['score']:.3f} "
    yield f'<span class="muted">{escape(", ".join(details))}</span></summary>\n'
    for column, label in (("alternatives", "Not ruled out"), ("flags", "Flags")):
        if best.get(column):
            yield f"<p>{label}: {escape(best[column])}</p>\n"
    if number < _MAX_PLOTS and best["library_id"] in library:
        reference = library[best["library_id"]]
        scoring = {name: getattr(options, name) for name in ("mode", "score", "fragment_tol")}
        comparison = library.compare(best["query"]["spectrum"], reference, **scoring)
        credit = "; ".join(
            str(reference.metadata[key]) for key in ("authors", "license") if key in reference.metadata
        )
        yield f'<div data-mirror="{escape(json.dumps(comparison))}"></div>'
        yield f'<p class="muted">{escape(credit)}</p>\n'
    elif number >= _MAX_PLOTS:
        yield f'<p class="muted">Only the first {_MAX_PLOTS:,} queries have a plot.</p>'
    yield "<table><tr>" + "".join(f"<th>{column.replace('_', ' ')}</th>" for column in columns) + "</tr>\n"
    for hit in hits:
        cells = (
            "" if hit[column] is None else escape(format(hit[column], _COLUMNS[column])) for column in columns
        )
        yield "<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>\n"
    yield "</table></details>\n"
