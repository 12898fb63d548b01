"""How often a predicted lipid agrees with MS-DIAL in class and formula, and how often a non-lipid gets one.

The labels are MS-DIAL's and not those of standards, so this is agreement, not accuracy.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas

import spectrail
from bench.support.common import DATA, arguments, load, opened, scratch_library, table, tandem
from bench.support.lipid_labels import class_of_name, class_of_ontology, lipid_test
from spectrail import Library, Spectrum
from spectrail.chemistry.lipids.rules import rule_of
from spectrail.cli.commands.lipids import predicted

KIDNEY, MEASURED = DATA / "studies/kidney-lipids/alignment.csv.gz", DATA / "lipids/msdial-measured.mgf"
Answers = list[tuple[str | None, str | None]]


def label(spectrum: Spectrum) -> tuple[str, str | None]:
    return class_of_ontology(spectrum.metadata["ontology"]), spectrum.metadata.get("formula")


def searched(library: Library, spectra: list[Spectrum], **options: object) -> Answers:
    hits, answers = library.search(spectra, top=1, **options), [(None, None)] * len(spectra)
    for query, name, formula in zip(hits.query_index, hits["name"], hits["formula"], strict=True):
        answers[query] = class_of_name(name), formula
    return answers


def annotated(library: Library, spectra: list[Spectrum], file: Path, fdr: float = 0.05) -> Answers:
    """The spectra of a run are found in the table by their masses."""
    found = spectrail.annotate(file, library, fdr=fdr)
    return [
        (class_of_name(row["name"]), row["formula"]) if row["level"] == "isomer" else (None, None)
        for row in (_row_of(spectrum, found) for spectrum in spectra)
    ]


def _row_of(spectrum: Spectrum, found: pandas.DataFrame) -> pandas.Series:
    amounts = found.filter(like="abundance:")
    if amounts.shape[1] > 1:
        own = found[found["feature_id"] == spectrum.id]
        return own.iloc[np.argmin(abs(own["mz"] - spectrum.precursor_mz))]
    near = abs(found["mz"] / spectrum.precursor_mz - 1) < 3e-5
    return found.iloc[np.argmin(abs(amounts.iloc[:, 0] / spectrum.intensity.sum() - 1) + 1e9 * ~near)]


def compare(title: str, spectra: list[Spectrum], methods: dict[str, Answers]) -> None:
    groups = defaultdict(list)
    for place, spectrum in enumerate(spectra):
        if (name := label(spectrum)[0]) not in ("Unknown", "Others"):
            groups[name].append(place)
    rows = {name: own for name, own in sorted(groups.items(), key=lambda g: -len(g[1])) if len(own) >= 5}
    rows["all other classes"] = [place for name in groups.keys() - rows.keys() for place in groups[name]]
    rows["all with a rule"] = [place for name, own in groups.items() if rule_of(name) for place in own]
    rows["all"] = every = [place for own in groups.values() for place in own]
    agrees = {
        how: np.array([a == label(s) for a, s in zip(answers, spectra, strict=True)])
        for how, answers in methods.items()
    }
    lines = [
        (name, len(own), *(f"{flags[own].mean():.0%}" for flags in agrees.values()))
        for name, own in rows.items()
    ]
    named = {how: [place for place in every if answers[place][0]] for how, answers in methods.items()}
    lines.append(
        ("named, but differently", "", *(f"{1 - agrees[how][named[how]].mean():.1%}" for how in methods))
    )
    table(title, ("class", "spectra", *methods), lines)


@contextmanager
def library_of(path: Path | None) -> Iterator[Library]:
    with opened(path) if path else scratch_library(predicted(None), vectors=False, graph=False) as library:
        yield library


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--lipids", type=Path, help="from `spectrail lipids`; by default it is made anew")
    given, is_lipid = parser.parse_args(), lipid_test()
    with library_of(given.lipids) as library:
        for file in (KIDNEY, MEASURED):
            spectra = load(file)
            bare = [replace(spectrum, name=None, metadata={}) for spectrum in spectra]
            methods = {
                "top hit": searched(library, spectra),
                "top hit, adduct unknown": searched(library, bare),
                "search --fdr 0.05": searched(library, spectra, fdr=0.05),
                "annotate": annotated(library, spectra, file),
            }
            compare(f"{file.name}: agreement in class and formula", spectra, methods)
        others = [spectrum for spectrum in tandem(load(given.queries)) if not is_lipid(spectrum)]
        shares = [
            np.mean([name is not None for name, _ in searched(library, run, fdr=fdr)[: len(others)]])
            for run, fdr in ((others, None), (others, 0.05), (others + 20 * load(KIDNEY), 0.05))
        ]
        table(
            "MassBank's queries that are no lipids, and yet get one",
            ("queries", "without --fdr", "at 0.05", "at 0.05, in one run with as many lipids"),
            [(len(others), *(f"{share:.2%}" for share in shares))],
        )


if __name__ == "__main__":
    main()
