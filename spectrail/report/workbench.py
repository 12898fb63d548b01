"""This gathers what the workbench shows of a study or a network, for the page and for a single HTML file."""

import base64
import gzip
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from spectrail.engine.spectrum import Spectrum
from spectrail.formats.output import atomic_text
from spectrail.library import Library, by_name
from spectrail.pictures.structures import structure_svg
from spectrail.study.annotation import Study
from spectrail.study.features import unique_keys
from spectrail.study.methods import record_lines
from spectrail.study.saving import feature_network

_STATIC = files("spectrail.report") / "static"
_MAX_STRUCTURES, _MAX_PEAKS = 3000, 150
_START = """
const unpacked = fetch(`data:;base64,${document.getElementById("details").textContent}`)
  .then(({ body }) => new Response(body.pipeThrough(new DecompressionStream("gzip"))).json());
showWorkbench(document.getElementById("study"), JSON.parse(document.getElementById("table").textContent), {
  detail: async (row) => (await unpacked).details[row],
  structures: async () => (await unpacked).structures,
});
"""


@dataclass
class Workbench:
    """``table`` is what the browser gets first. Each of its rows has a spectrum, or None."""

    table: dict[str, Any]
    spectra: Sequence[Spectrum | None]
    fragment_tol: str | float | None = None

    @classmethod
    def of_study(cls, study: Study) -> "Workbench":
        settings, names = study.record["settings"], study.record["files"]
        table = {
            "title": ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3),
            "columns": study.columns,
            "rows": [[*row.values()] for row in study.whole_rows()],
            "samples": study.features.samples,
            "fdr": settings["fdr"],
            "record": record_lines(study.record, study.notes),
            "view": "Table",
        }
        table |= _laid_out(feature_network(study), unique_keys(study.features.ids))
        return cls(table, study.features.spectra, settings["fragment_tol"])

    @classmethod
    def of_network(
        cls, graph: Any, spectra: Library, title: str, record: Sequence[tuple[str, str]]
    ) -> "Workbench":
        """A node is named after its library hit, or else as its own record is. Neither has an error rate."""
        labels = ("name", "formula", "adduct", "inchikey", "smiles")
        rows = [
            [
                *(id, node.get("precursor_mz"), node.get("retention_time")),
                "match" if node.get("hit_name") or node.get("name") else "none",
                *(node.get(f"hit_{label}" if "hit_name" in node else label) for label in labels),
                *map(node.get, ("hit_score", "hit_library_id", "inferred_name", "component")),
            ]
            for id, node in graph.nodes.items()
        ]
        columns = (
            "feature_id",
            "mz",
            "retention_time",
            "level",
            *labels,
            "score",
            "library_id",
            "flags",
            "component",
        )
        table = {
            "title": title,
            "columns": columns,
            "rows": rows,
            "samples": [],
            "fdr": None,
            "record": record,
        }
        return cls(table | {"view": "Network"} | _laid_out(graph, [*graph]), [spectra[id] for id in graph])

    def row(self, place: int) -> dict[str, Any]:
        return dict(zip(self.table["columns"], self.table["rows"][place], strict=True))

    def structures(self) -> dict[str, str | None]:
        column = self.table["columns"].index("smiles")
        listed = [*dict.fromkeys(row[column] for row in self.table["rows"] if row[column])]
        return {smiles: structure_svg(smiles) for smiles in listed[:_MAX_STRUCTURES]}

    def detail(self, place: int, libraries: Sequence[Library]) -> dict[str, Any]:
        """Return the peaks of a feature, with those of its library spectrum if it has one."""
        row, spectrum = self.row(place), self.spectra[place]
        if spectrum is None:
            return {}
        for name, library in by_name(libraries).items():
            if row.get("library", name) == name and row["library_id"] and row["library_id"] in library:
                reference, mode = (
                    library[row["library_id"]],
                    "hybrid" if row["level"] == "analogue" else "identity",
                )
                comparison = library.compare(spectrum, reference, mode=mode, fragment_tol=self.fragment_tol)
                comparison["query"]["name"] = f"Feature {row['feature_id']}"
                credit = (
                    str(reference.metadata[key])
                    for key in ("authors", "license")
                    if key in reference.metadata
                )
                return comparison | {"credit": "; ".join(credit)}
        strongest = np.sort(np.argsort(-spectrum.intensity)[:_MAX_PEAKS])
        heights = 100 * spectrum.intensity[strongest] / spectrum.intensity.max(initial=1e-30)
        peaks = {"mz": spectrum.mz[strongest].round(4).tolist(), "intensity": heights.round(1).tolist()}
        return {
            "query": peaks | {"name": f"Feature {row['feature_id']}", "precursor_mz": spectrum.precursor_mz}
        }


def _laid_out(graph: Any, keys: Sequence[str]) -> dict[str, Any]:
    """Lay each family out by itself, and set them in rows from the largest on."""
    import networkx

    places, nodes = {key: place for place, key in enumerate(keys)}, {}
    families = sorted(
        (own for own in networkx.connected_components(graph) if len(own) > 1), key=len, reverse=True
    )
    width, left, top, tallest = (
        math.sqrt(1.6 * sum((len(own) ** 0.5 + 0.6) ** 2 for own in families)),
        0.0,
        0.0,
        0.0,
    )
    for number, members in enumerate(families, 1):
        size, own = math.sqrt(len(members)), networkx.Graph()
        own.add_edges_from(sorted(map(sorted, graph.edges(members))))  # in an order that every run has
        if left and left + size > width:
            left, top, tallest = 0.0, top + tallest + 0.6, 0.0
        spots = (
            networkx.circular_layout(own)
            if len(own) >= 500
            else networkx.spring_layout(own, k=2.5 / size, seed=0)
        )
        for key, (x, y) in spots.items():
            nodes[places[key]] = {
                "family": number,
                "spot": [round(left + size * (x + 1) / 2, 3), round(top + size * (y + 1) / 2, 3)],
            }
        left, tallest = left + size + 0.6, max(tallest, size)
    edges = [
        [places[first], places[second], edge.get("structure_similarity", edge["score"]), _difference(edge)]
        for first, second, edge in graph.edges(data=True)
    ]
    return {"nodes": nodes, "edges": edges}


def _difference(edge: Mapping[str, Any]) -> str | None:
    return edge.get("mass_difference") or (
        f"{edge['precursor_delta']:.3f}" if "precursor_delta" in edge else None
    )


def write_workbench(path: Path, workbench: Workbench, libraries: Sequence[Library]) -> None:
    """Write one file that needs no server and no network."""
    details = [workbench.detail(place, libraries) for place in range(len(workbench.spectra))]
    packed = gzip.compress(
        json.dumps({"details": details, "structures": workbench.structures()}).encode(), 6, mtime=0
    )
    style, *scripts = (
        (_STATIC / name).read_text("utf-8") for name in ("style.css", "plots.js", "workbench.js")
    )
    table = json.dumps(workbench.table, separators=(",", ":")).replace(
        "<", "\\u003c"
    )  # so no text ends the script
    with atomic_text(path) as file:
        file.write(
            f'<!doctype html>\n<html lang="en"><meta charset="utf-8">'
            f"<title>{escape(workbench.table['title'])}</title>\n"
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            '<link rel="icon" href="data:,">\n'
            f'<style>{style}</style>\n<body><section id="study"></section>\n'
            f'<script id="table" type="application/json">{table}</script>\n'
            f'<script id="details" type="text/plain">{base64.b64encode(packed).decode()}</script>\n'
            f"<script>{''.join(scripts)}{_START}</script>\n"
        )
