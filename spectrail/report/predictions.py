"""Write the predictions of ``identify`` as one HTML file, with the pieces that explain each query's peaks."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files
from pathlib import Path

from spectrail.formats.output import atomic_text
from spectrail.formats.writers.table import Row
from spectrail.pictures.pieces import explanation_svg

_COLUMNS = {
    "rank": "",
    "name": "",
    "formula": "",
    "adduct": "",
    "score": ".3f",
    "explained_peaks": "",
    "smiles": "",
}
_MAX_PICTURES = 500
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Predicted structures</title>
<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,"><style>{}</style>
<body class="report"><h1>Predicted structures</h1>
<p class="muted">These are predictions, not library matches. Coloured atoms are the piece behind a peak.</p>
<main>
"""


def write_predictions(path: Path, rows: Iterable[Row]) -> None:
    with atomic_text(path) as file:
        file.write(_HEAD.format((files("spectrail.report") / "static" / "style.css").read_text("utf-8")))
        queries = 0
        for row in rows:
            if row["rank"] == 1:
                file.write("</table></section>\n" * (queries > 0) + _opening(row, queries < _MAX_PICTURES))
                queries += 1
            cells = (
                "" if row[column] is None else escape(format(row[column], form))
                for column, form in _COLUMNS.items()
            )
            file.write("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>\n")
        file.write("</table></section>" * (queries > 0) + "</main>\n")


def _opening(row: Row, with_picture: bool) -> str:
    chance = "" if row["probability"] is None else f", {row['probability']:.0%}"
    title = escape(f"{row['query_id']}: {row['name'] or row['inchikey']}{chance}")
    picture = explanation_svg(row) if with_picture else f"<p>Only {_MAX_PICTURES} queries have a picture.</p>"
    header = "".join(f"<th>{column.replace('_', ' ')}</th>" for column in _COLUMNS)
    return f'<section class="card"><h2>{title}</h2>{picture}<table><tr>{header}</tr>\n'
