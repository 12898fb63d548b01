"""A library says what a query's relatives are, and how the query matches the compounds of its precursor."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.formula import Formula
from spectrail.chemistry.trees.decomposition import ELEMENTS, counts_of
from spectrail.chemistry.trees.formula_evidence import Relatives
from spectrail.engine.batch import NEGATIVE, POSITIVE, UNKNOWN
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.index.matches import MILLION, QUERY, SCORE, gather_numbers, texts
from spectrail.index.snapshot import Snapshot
from spectrail.search.analogues.eligibility import for_analogues
from spectrail.search.indexes import LocalIndex
from spectrail.search.searcher import Searcher

_RELATIVES = 20
_WINDOW_DA = 0.01


class LibraryEvidence(NamedTuple):
    """The first four fields describe the analogues. ``own_scores`` maps compounds to their best score."""

    compounds: np.ndarray
    smiles: np.ndarray
    formulas: np.ndarray
    similarity: np.ndarray
    own_scores: dict[int, float]

    def relatives(self) -> Relatives:
        rows, molecules = [], []
        for row, formula in enumerate(self.formulas):
            with suppress(InputError):
                molecules.append(counts_of(Formula.parse(str(formula).strip("[]+-"))))
                rows.append(row)
        return Relatives(np.array(molecules).reshape(-1, len(ELEMENTS)), self.similarity[rows].clip(0.01))


def library_evidence(
    snapshot: Snapshot, queries: Sequence[Spectrum], left_out: np.ndarray | None = None
) -> Iterator[LibraryEvidence]:
    """Yield the evidence of each query. ``left_out`` gives each a compound that the library is to lack."""
    index = LocalIndex(snapshot)
    analogues = Searcher(index, {"mode": "analogue", "top": _RELATIVES}).rank_analogues(queries, left_out)[0]
    same_mass = Searcher(index, {"top": 200, "per_compound": True, "precursor_tol": _WINDOW_DA}).rank(
        queries
    )[0]
    compounds, others = (
        gather_numbers(
            ranking.matches, ranking.segments, lambda segment, rows: segment.compounds[rows], np.int64
        )
        for ranking in (analogues, same_mass)
    )
    smiles, formulas = (
        texts(analogues.matches, analogues.segments, label) for label in ("smiles", "formula")
    )
    for place, query in enumerate(queries):
        hits, own = (
            slice(*np.searchsorted(ranking.matches[:, QUERY], [place, place + 1]))
            for ranking in (analogues, same_mass)
        )
        scores = dict.fromkeys(_compounds_at(snapshot, query), 0.0)
        scores |= zip(others[own].tolist(), (same_mass.matches[own, SCORE] / MILLION).tolist(), strict=True)
        if left_out is not None:
            scores.pop(int(left_out[place]), None)
        yield LibraryEvidence(
            compounds[hits], smiles[hits], formulas[hits], analogues.structure_similarity[hits], scores
        )


def _compounds_at(snapshot: Snapshot, query: Spectrum) -> Iterator[int]:
    """Yield the compounds with a spectrum of the query's ion, also those that share no peak with it."""
    for segment in for_analogues(snapshot).segments if query.precursor_mz else ():
        starts = segment.arrays["polarity_starts"]
        for polarity in {POSITIVE, UNKNOWN, NEGATIVE} - {
            {"positive": NEGATIVE, "negative": POSITIVE}.get(query.polarity or "")
        }:
            precursors = segment.arrays["precursor_mz"][starts[polarity] : starts[polarity + 1]]
            rows = starts[polarity] + np.arange(
                *np.searchsorted(precursors, np.array([-_WINDOW_DA, _WINDOW_DA]) + (query.precursor_mz or 0))
            )
            yield from segment.compounds[rows[segment.searchable[rows]]].tolist()
