"""Fit the weights that rate predicted lipids, on the MassBank spectra whose licence allows it."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import spectrail.learning
from bench.support.common import arguments, compound, few_of_each, load, opened, table, tandem, with_peaks
from bench.support.lipid_labels import lipid_test
from bench.support.training_set import permitted
from spectrail import Library, SearchOptions, Spectrum
from spectrail.confidence.lipids import EVIDENCE, LipidCandidate
from spectrail.engine.models.npz import npz_bytes
from spectrail.learning.degradation import as_a_faint_scan, as_another_ion, as_in_a_run
from spectrail.library import index_of
from spectrail.search.lipids import Windows
from spectrail.search.searcher import whole_window

_PENALTY = 1e-3


def candidates_of(library: Library, spectra: list[Spectrum]) -> list[list[LipidCandidate]]:
    queries, options = [replace(spectrum, metadata={}) for spectrum in spectra], SearchOptions()
    windows = Windows(index_of(library).find_matches(queries, whole_window(options), False), queries, options)
    return [*map(windows.candidates, range(len(queries)))]


def cases_of(
    spectra: list[Spectrum], is_lipid: Callable[[Spectrum], bool], random: np.random.Generator
) -> Iterator[tuple[Spectrum, str | None, bool]]:
    """Yield each query with the formula of its lipid, and whether its precursor is an ion of the compound.

    An in-source fragment keeps the formula, as a ceramide that has lost its acetate is still that ceramide.
    """
    lipids, others = [*filter(is_lipid, spectra)], [s for s in spectra if not is_lipid(s)]
    yield from ((s, s.metadata.get("formula") if is_lipid(s) else None, True) for s in spectra)
    for spectrum in lipids * 3:
        formula, other = spectrum.metadata.get("formula"), as_another_ion(spectrum, lipids, random)
        is_fragment = other.precursor_mz in spectrum.mz
        stranger = (lipids, others)[random.integers(2)]
        stranger = stranger[random.integers(len(stranger))]
        stranger = replace(
            stranger, precursor_mz=random.integers(220, 1000) * 1.0007 + random.normal(0, 0.06)
        )
        for query, *truth in (
            (spectrum, formula, True),
            (other, formula, is_fragment),
            (stranger, None, False),
        ):
            yield as_in_a_run(query, lipids, random), *truth
            yield as_a_faint_scan(query, random), *truth


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--lipids", type=Path, required=True, help="from `spectrail lipids`")
    given, random, is_lipid = parser.parse_args(), np.random.default_rng(0), lipid_test()
    kept_out = {*map(compound, load(given.queries))}
    spectra = few_of_each(
        [s for s in permitted(tandem(load(given.library))) if compound(s) not in kept_out], 4
    )
    cases = list(cases_of(with_peaks(spectra), is_lipid, random))
    with opened(given.lipids) as library:
        found = candidates_of(library, [case[0] for case in cases])
    rows, kinds, of_the_compound = [], [], []
    for (_, formula, is_own_ion), candidates in zip(cases, found, strict=True):
        if candidates:
            is_right = np.array([str(entry.species.formula) == formula for entry in candidates])
            rows.append(
                (
                    np.array([e.evidence for e in candidates]),
                    np.array([e.rarity for e in candidates]),
                    is_right,
                )
            )
            of_the_compound.append(is_own_ion)
            # Most measured lipids are of a few classes, so the classes count more evenly than their spectra.
            kinds.append(candidates[is_right.argmax()].species.lipid_class if is_right.any() else "none")
    counts, is_none = Counter(kinds), np.array(kinds) == "none"
    shares = np.array([counts[kind] ** -0.5 for kind in kinds])
    shares = np.where(is_none, 0.45 / is_none.sum(), 0.55 * shares / shares[~is_none].sum())
    evidence, rarity, is_right = map(np.concatenate, zip(*rows, strict=True))
    owners = np.repeat(np.arange(len(rows)), [len(row[1]) for row in rows])

    def loss(weights: np.ndarray) -> float:
        odds = np.exp(evidence @ weights - rarity)
        chances = (np.bincount(owners, odds * is_right) + is_none) / (1 + np.bincount(owners, odds))
        return -(shares * np.log(chances)).sum() + _PENALTY * (weights[1:] ** 2).sum()

    signs = [(None, None) if name in ("constant", "no_fragment") else (0, None) for name in EVIDENCE]
    weights = minimize(loss, np.zeros(len(EVIDENCE)), bounds=signs).x
    # Of the mistakes that the model makes, this share has an ion's true mass, and so no error gives it away.
    odds = np.exp(evidence @ weights - rarity)
    doubts = shares * np.bincount(owners, odds * ~is_right) / (1 + np.bincount(owners, odds)) * is_none
    same_ion = np.average(of_the_compound, weights=doubts)
    (Path(spectrail.learning.__file__).parent / "shipped/lipids.npz").write_bytes(
        npz_bytes({"weights": weights, "same_ion": np.array(same_ion)})
    )
    table("Spectra with a candidate, by their class", ("class", "spectra"), counts.most_common())
    table("Weights", (*EVIDENCE, "same ion"), [(*weights, same_ion)])


if __name__ == "__main__":
    main()
