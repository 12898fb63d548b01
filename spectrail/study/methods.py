"""This records what a paper needs to say of an annotation: versions, libraries, licences and settings."""

import platform
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from spectrail.library import Library, by_name, reader_of
from spectrail.study.features import Features
from spectrail.study.naming import EI_MATCH, EI_PEAKS, EI_SCORE


def describe_methods(
    files: Sequence[Path],
    libraries: Sequence[Library],
    settings: Mapping[str, Any],
    features: Features,
    rows: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    described = [_describe(name, library, rows) for name, library in by_name(libraries).items()]
    return {
        "methods": " ".join(_sentences(described, settings, features, rows)),
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in ("spectrail", "numpy", "numba", "rdkit")},
        },
        "files": [file.name for file in files],
        "libraries": described,
        "settings": {**settings, "blanks": features.blanks, "abundance": features.abundance_is},
    }


def _sentences(
    libraries: Sequence[Mapping[str, Any]],
    settings: Mapping[str, Any],
    features: Features,
    rows: Sequence[Mapping[str, Any]],
) -> Iterator[str]:
    """Say only what was done for this study."""
    spectra = [spectrum for spectrum in features.spectra if spectrum is not None]
    if not spectra:
        yield f"None of the {len(rows):,} features had a spectrum, so none was annotated."
        return
    counts = Counter("EI" if EI_MATCH in (row["flags"] or "") else row["level"] for row in rows)
    names = " and ".join(f"{entry['name']} ({entry['spectra']:,} spectra)" for entry in libraries)
    yield (
        f"The spectra of {len(spectra):,} of {len(rows):,} features were compared with {names} by Spectrail "
        f"{version('spectrail')}, using the entropy similarity (Li et al. 2021)."
    )
    if settings["ionization"] != "ei" and any(spectrum.precursor_mz for spectrum in spectra):
        standards = f"the retention time of a standard within {settings['rt_tol']} ({counts['standard']:,}), "
        yield (
            f"The tolerances were {settings['precursor_tol']} for precursors and {settings['fragment_tol']} "
            "for fragments. Masses were first corrected by the median error of confident matches, where "
            "there were enough. Each feature is reported at the most specific level that its spectrum "
            f"supports: {standards * bool(counts['standard'])}the compound ({counts['compound']:,}), the "
            f"compound or a close isomer ({counts['isomer']:,}), or the molecular formula "
            f"({counts['formula']:,}). These annotations together were filtered to an estimated false "
            f"discovery rate of {settings['fdr']:.1%}."
        )
    if counts["analogue"]:
        yield f"A further {counts['analogue']:,} are named after a likely analogue, outside that rate."
    if counts["EI"]:
        yield (
            f"EI spectra were matched at unit resolution, and the {counts['EI']:,} that scored {EI_SCORE} or "
            f"more with at least {EI_PEAKS} shared peaks are listed as tentative matches, with no estimate "
            "of the error rate."
        )


def _describe(name: str, library: Library, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """A public library's records differ in licence, so those of the records that gave a name are counted."""
    used = {row["library_id"] for row in rows if row["library"] == name}
    licences = Counter(str(library[id].metadata.get("license", "not stated")) for id in used if id in library)
    sources = reader_of(library).snapshot().sources
    return {
        "name": name,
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
