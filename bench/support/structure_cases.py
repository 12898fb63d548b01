"""Queries of a known formula with their candidates, of which the true structure is the first."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bench.support.common import DATA
from spectrail import Library, Structures
from spectrail.chemistry.molecules import derived_labels
from spectrail.chemistry.trees.tree import Fragments, Tree, Widths
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.identification.candidates import Structure
from spectrail.identification.library_evidence import LibraryEvidence, library_evidence
from spectrail.identification.ranking import Identifier
from spectrail.index.compounds import compound_of
from spectrail.library import reader_of


class Case(NamedTuple):
    spectrum: Spectrum
    tree: Tree
    found: list[tuple[Structure, Tree]]
    library: LibraryEvidence


def public_structures() -> Structures:
    return Structures(sorted((DATA / "structures").iterdir()), on_note=len)


def cases_of(
    spectra: Sequence[Spectrum],
    identifier: Identifier,
    library: Library,
    is_candidate: Callable[[str], bool],
    least: int = 5,
    count: int | None = None,
    leave_out: bool = True,
) -> list[Case]:
    """Those with at least so many candidates. The library's evidence lacks each query's own compound."""
    cases = []
    for spectrum in spectra:
        with suppress(InputError):
            truth = Structure(smiles := str(spectrum.metadata.get("smiles")), None, "", {})
            tree = Fragments(spectrum, Widths.parse()).known_tree(derived_labels(smiles).get("formula"))
            others = [
                pair
                for pair in identifier.candidates([tree])
                if (key := pair[0].inchikey[:14]) != truth.inchikey[:14] and is_candidate(key)
            ]
            if len(others) + 1 >= least and len(tree.ions) > 1:
                cases.append((spectrum, tree, [(truth, tree), *others]))
        if len(cases) == count:
            break
    queries = [case[0] for case in cases]
    left_out = np.array([compound_of(query, "") for query in queries]) if leave_out else None
    return [
        Case(*case, evidence)
        for case, evidence in zip(
            cases, library_evidence(reader_of(library).snapshot(), queries, left_out), strict=True
        )
    ]


def without_library(evidence: np.ndarray) -> np.ndarray:
    bare = evidence.copy()
    for name in ("relatives", "closest_relative", "is_held", "own_score"):
        bare[name] = 0
    return bare


def is_first(scores: np.ndarray) -> float:
    """A tie is broken at random."""
    best = scores >= scores.max() - 1e-9
    return best[0] / best.sum()
