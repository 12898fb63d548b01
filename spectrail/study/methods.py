"""This records what a paper needs to say of an annotation: versions, libraries, licences and settings."""

import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from spectrail.library import Library, reader_of
from spectrail.study.features import Features


def describe_methods(
    files: Sequence[Path],
    libraries: Sequence[Library],
    settings: Mapping[str, Any],
    features: Features,
    rows: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    described = [_describe(library, rows) for library in libraries]
    counts = Counter(row["level"] for row in rows)
    names = " and ".join(f"{entry['name']} ({entry['spectra']:,} spectra)" for entry in described)
    standards = (
        f"the retention time of a standard within {settings['rt_tol']} ({counts['standard']:,}), "
        * bool(counts["standard"])
    )
    methods = (
        f"{len(rows):,} features were annotated with Spectrail {version('spectrail')} by the entropy "
        f"similarity (Li et al. 2021) of their spectra to {names}, within {settings['precursor_tol']} of the "
        f"precursor and {settings['fragment_tol']} of the fragments. Masses were first corrected by the "
        "median error of confident matches, where there were enough. Each feature is reported at the most "
        f"specific level that its spectrum supports: {standards}the compound ({counts['compound']:,}), the "
        f"compound or a close isomer ({counts['isomer']:,}), or the molecular formula "
        f"({counts['formula']:,}). The estimated false discovery rate of these annotations together is "
        f"{settings['fdr']:.1%}. A further {counts['analogue']:,} features are named after a likely "
        "structural analogue, outside that rate."
    )
    return {
        "methods": methods,
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in ("spectrail", "numpy", "numba", "rdkit")},
        },
        "files": [file.name for file in files],
        "libraries": described,
        "settings": {**settings, "blanks": features.blanks, "abundance": features.abundance_is},
    }


def _describe(library: Library, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """A public library's records differ in licence, so those of the records that gave a name are counted."""
    used = {row["library_id"] for row in rows if row["library"] == library.path.name}
    licences = Counter(str(library[id].metadata.get("license", "not stated")) for id in used if id in library)
    sources = reader_of(library).snapshot().sources
    return {
        "name": library.path.name,
        "spectra": len(library),
        "sources": sources,
        "licences": dict(sorted(licences.items())),
    }


def record_lines(record: Mapping[str, Any], notes: Sequence[str]) -> list[tuple[str, str]]:
    """Flatten a record into pairs of a heading and a text."""

    def listed(values: Mapping[str, Any]) -> str:
        texts = {
            key: ", ".join(value) if isinstance(value, list | tuple) else value
            for key, value in values.items()
        }
        return "; ".join(f"{key} {text}" for key, text in texts.items() if text not in (None, ""))

    lines = [
        ("methods", record["methods"]),
        ("versions", listed(record["versions"])),
        ("files", ", ".join(record["files"])),
    ]
    for library in record["libraries"]:
        licences = ", ".join(f"{name} ({count})" for name, count in library["licences"].items()) or "none"
        size = f"{library['name']}, {library['spectra']:,} spectra"
        lines.append(("library", f"{size}; licences of the records used: {licences}"))
        lines += [("source", listed(source)) for source in library["sources"]]
    return [*lines, ("settings", listed(record["settings"])), *(("note", line) for line in notes)]
