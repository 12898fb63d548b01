"""How often `identify` puts the right structure first, by each kind of evidence and under two controls."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from bench.accuracy.search import with_interval
from bench.support.common import arguments, compound, few_of_each, load, opened, seconds, table, tandem
from bench.support.levels import is_removed, other_laboratories
from bench.support.structure_cases import Case, cases_of, is_first, public_structures, without_library
from spectrail import IdentifyOptions
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.engine.errors import InputError
from spectrail.identification.joining import log_odds, probability
from spectrail.identification.ranking import Identifier, Ranked


def methods(ranked: Ranked) -> dict[str, np.ndarray]:
    evidence, peaks = ranked.evidence, len(ranked.peaks.mz)
    return {
        "all, with the library": log_odds(evidence, peaks),
        "all, without it": log_odds(without_library(evidence), peaks),
        "pieces": evidence["pieces"],
        "analogues": evidence["relatives"],
        "fingerprint": evidence["fingerprint"],
        "chance": np.zeros(len(evidence)),
    }


def with_other_spectra(cases: Sequence[Case]) -> Iterator[Case]:
    """The first control: each query gets the spectrum and the analogues of the compound nearest in mass."""
    ordered = sorted(cases, key=lambda case: case.spectrum.precursor_mz)
    for place, case in enumerate(ordered):
        others = (
            other
            for other in ordered[place:] + ordered[:place][::-1]
            if other.tree.formula != case.tree.formula
        )
        other = next(others)
        spectrum = replace(other.spectrum, precursor_mz=case.spectrum.precursor_mz)
        with suppress(InputError):
            tree = Fragments(spectrum, Widths.parse()).tree(case.tree.molecule, case.tree.adduct)
            yield Case(spectrum, tree if len(tree.ions) > 1 else other.tree, case.found, other.library)


def among_queries(cases: Sequence[Case]) -> Iterator[Case]:
    """The second control: the candidates are the queries of that formula, so none is likelier to be asked."""
    truths = {case.found[0][0].inchikey[:14]: case for case in cases}
    for case in cases:
        own = case.found[0][0].inchikey[:14]
        others = [
            (other.found[0][0], case.tree)
            for key, other in truths.items()
            if key != own and other.tree.formula == case.tree.formula
        ]
        if others:
            yield case._replace(found=[case.found[0], *others])


def top_1(name: str, cases: Sequence[Case], ranked: Sequence[Ranked]) -> tuple:
    firsts = np.array([[*map(is_first, methods(entry).values())] for entry in ranked]).T
    compounds = np.array([compound(case.spectrum) for case in cases])
    return (
        name,
        len(cases),
        *(with_interval(row, compounds, ".1%") for row in firsts[:2]),
        *(f"{row.mean():.1%}" for row in firsts[2:]),
    )


def calibration(name: str, cases: Sequence[Case], ranked: Sequence[Ranked]) -> Iterator[tuple]:
    for label, view in (("with", np.copy), ("without", without_library)):
        chances, right = [], []
        for case, entry in zip(cases, ranked, strict=True):
            is_absent = is_removed(compound(case.spectrum))
            scores = log_odds(evidence := view(entry.evidence)[int(is_absent) :], len(entry.peaks.mz))
            chances.append(probability(evidence, scores, len(entry.peaks.mz), None))
            right.append(0 if is_absent else is_first(scores))
        chance, is_right = np.array(chances), np.array(right)
        cells = (
            f"{is_right[part].mean():.0%} of {part.sum()}" if part.any() else "none"
            for part in (chance >= 0.8, (chance >= 0.5) & (chance < 0.8))
        )
        yield name, label, f"{chance.mean():.1%}", f"{is_right.mean():.1%}", *cells


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--purpose", default="report", choices=("report", "choose"))
    parser.add_argument("--count", type=int, default=500, help="the most queries of a set")
    options = parser.parse_args()
    sets, rows, calibrations = other_laboratories(options.purpose), [], []
    if options.purpose == "report":
        sets = {"MassBank": tandem(load(options.queries)), "gnps": sets["gnps"]}
    identifier = Identifier(public_structures(), IdentifyOptions(known_formula=True))
    with opened(options.library) as library:
        held = {*map(compound, library)}
        for name, spectra in sets.items():
            unknown = few_of_each([s for s in spectra if compound(s) and compound(s) not in held], 4)
            every = cases_of(unknown, identifier, library, lambda key: key not in held, 1)
            cases = [case for case in every if len(case.found) >= 5][: options.count]
            parts = {
                name: cases,
                "other spectra": [*with_other_spectra(cases)],
                "among queries": [*among_queries(every)],
            }
            for label, part in parts.items():
                if ranked := [identifier.rank(*case) for case in part]:
                    rows.append(top_1(label, part, ranked))
                    calibrations += calibration(name, part, ranked) if part is cases else ()
            known = cases_of(
                few_of_each([s for s in spectra if compound(s) in held], 1),
                identifier,
                library,
                bool,
                5,
                150,
                False,
            )
            rows.append(top_1("in the library", known, ranked := [identifier.rank(*case) for case in known]))
            calibrations.append(next(calibration("in the library", known, ranked)))
        large = [case._replace(found=case.found[:100]) for case in every if len(case.found) >= 100]
        times = [seconds(partial(identifier.rank, *case)) for case in large * 2][len(large) :]
    table(
        "The right structure first, with the formula known",
        ("queries", "number", *methods(ranked[0] if ranked else identifier.rank(*cases[0]))),
        rows,
    )
    header = ("queries", "library", "mean probability", "right", "right from 0.8", "right from 0.5 to 0.8")
    table("With the true structure removed for half of the queries", header, calibrations)
    table(
        "100 candidates that have been seen before",
        ("queries", "median ms"),
        [(len(times), 1e3 * np.median(times or [np.nan]))],
    )


if __name__ == "__main__":
    main()
