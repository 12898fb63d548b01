"""The result of a search, as columns that are made when they are asked for."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from spectrail.confidence.competition import Competition, compete
from spectrail.confidence.evidence import confidences
from spectrail.confidence.rating import FIELD_SIZE, Rating, rate
from spectrail.confidence.target_decoy import Verdict, judge
from spectrail.engine.batch import Batch, concatenate
from spectrail.engine.errors import SpectrailWarning
from spectrail.engine.spectrum import Spectrum
from spectrail.index.labels import LABELS
from spectrail.index.matches import first_rows, gather, numbers, ranks, texts
from spectrail.index.settings import Settings
from spectrail.index.snapshot import Snapshot
from spectrail.search.candidates import Searched, is_rated_by_network, least_score, search
from spectrail.search.exact.scan import COMPOUND, MATCHED, QUERY, SCORE
from spectrail.search.exact.top_k import MILLION
from spectrail.search.options import SearchOptions
from spectrail.search.unmatched import explain

COLUMNS = (
    "query_id",
    "rank",
    "library_id",
    "name",
    "score",
    "matched_peaks",
    "precursor_mz",
    "precursor_delta",
    "adduct",
    "formula",
    "inchikey",
    "smiles",
)
_OF_PEPTIDES = ("peptide", "charge", "mass_delta")
_OF_THE_QUERY = ("query_precursor_mz", "query_retention_time")
_RATED = ("confidence", "q_value")


class Hits:
    """Ranked hits, in the order of the queries. They stay valid after the library changes or closes.

    ``hits["score"]`` is a column as a NumPy array, and iterating gives one dict a hit.
    ``precursor_mz`` is the library's, and ``precursor_delta`` the query's minus that. ``confidence``
    and ``q_value`` are given on the rows of each query's top compound, and are NaN on the others.
    """

    def __init__(self, snapshot: Snapshot, queries: Sequence[Spectrum], options: SearchOptions) -> None:
        self.options = options
        self._snapshot, self._queries = snapshot, queries
        self._columns: dict[str, np.ndarray] = {}
        if is_rated_by_network(options, snapshot.settings):
            self._found = self._search_the_field()
        else:
            self._found = self._search(options).found
        self._before_fdr = self._found
        if options.fdr is not None:
            self._found = self._found[self._make("q_value") <= options.fdr]

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.options, self._snapshot.settings)

    @property
    def query_index(self) -> np.ndarray:
        """Each hit's query, as a position in the batch. Unlike ids, these are never shared."""
        return self._found[:, QUERY].astype(np.int64)

    def __len__(self) -> int:
        return len(self._found)

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.columns:
            raise KeyError(
                f"{column!r} is not one of the columns {', '.join(self.columns)}; list(hits) gives rows"
            )
        if column not in self._columns:
            self._columns[column] = self._make(column)
        return self._columns[column]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Plain Python values; a missing one is None."""
        for row in zip(*(self[column].tolist() for column in self.columns), strict=True):
            yield {
                column: None if isinstance(value, float) and math.isnan(value) else value
                for column, value in zip(self.columns, row, strict=True)
            }

    def __repr__(self) -> str:
        return f"<Hits: {len(self):,} for {len(self._queries):,} queries>"

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame({column: self[column] for column in self.columns})

    def unmatched(self) -> list[tuple[str, str]]:
        """The id of each query that has no hit, and why."""
        missed = np.flatnonzero(np.bincount(self.query_index, minlength=len(self._queries)) == 0)
        if not len(missed):
            return []
        reasons = np.empty(len(missed), object)
        refused = np.isin(missed, self._before_fdr[:, QUERY]) if self.options.fdr is not None else missed < 0
        if refused.any():
            is_rated = ~np.isnan(self._rating.outcomes[missed[refused], 0])
            reasons[refused] = [fdr_reason(rated, self.options.fdr) for rated in is_rated]
        if not refused.all():
            raw = self._snapshot.scoring.raw([self._queries[query] for query in missed[~refused]])
            reasons[~refused] = self._explain(raw)
        return list(zip(self._query_ids[missed], reasons, strict=True))

    def unrated(self) -> list[tuple[str, str]]:
        """The id of each query whose identity hit has no confidence, and why."""
        if self.options.mode != "identity":
            return []
        asked = np.unique(self._before_fdr[:, QUERY])
        pairs = zip(self._query_ids[asked], self._rating.reasons[asked], strict=True)
        return [(id, reason) for id, reason in pairs if reason]

    def _explain(self, raw: Batch) -> np.ndarray:
        return explain(self._snapshot, raw, self.options)

    def _search(self, options: SearchOptions, decoys: bool = False) -> Searched:
        queries, scoring = self._queries, self._snapshot.scoring
        return search(self._snapshot, len(queries), lambda part: scoring.raw(queries[part]), options, decoys)

    def _search_the_field(self) -> np.ndarray:
        """Confidence looks at the whole field of candidates, and the hits are usually just its first rows."""
        options = self.options
        self._field = self._search(_for_the_field(options))
        if options.per_compound or options.min_matched_peaks > 1:
            return self._search(options).found
        return first_rows(self._field.found, options.top, least_score(options))

    @cached_property
    def _competition(self) -> Competition:
        best_two = replace(self.options, top=2, per_compound=True, min_score=0)
        sides = [self._search(best_two, decoys).found for decoys in (False, True)]
        return compete(self._snapshot, self._queries, sides, self.options)

    @cached_property
    def _rating(self) -> Rating:
        if self._snapshot.settings.has_peptides:
            return self._competition.rating
        found, weighted, coarse = self._field
        return rate(self._snapshot, self.options, concatenate(weighted), np.concatenate(coarse), found)

    @cached_property
    def _confidences(self) -> dict[str, np.ndarray]:
        verdict = verdict_on(self._rating.outcomes, self.options, self._snapshot.settings)
        if verdict.note:
            warnings.warn(verdict.note, SpectrailWarning, stacklevel=2)
        return dict(zip(_RATED, verdict[:2], strict=True))

    @cached_property
    def _query_ids(self) -> np.ndarray:
        return query_ids(self._queries)

    def _make(self, column: str) -> np.ndarray:
        found, segments = self._found, self._snapshot.segments
        if column in LABELS or column == "peptide":
            return texts(found, segments, column)
        match column:
            case "query_id":
                return self._query_ids[found[:, QUERY]]
            case "rank":
                return ranks(found)
            case "score":
                return found[:, SCORE] / MILLION
            case "matched_peaks":
                return found[:, MATCHED].astype(np.int64)
            case "precursor_mz":
                return gather(found, segments, lambda segment, rows: segment.ion_mz[rows], np.float64)
            case "charge":
                return numbers(found, segments, "charge", np.int64)
            case "mass_delta":
                return (self["precursor_delta"] * self["charge"]).round(6)
            case "confidence" | "q_value":
                is_top = found[:, COMPOUND] == self._rating.compound[found[:, QUERY]]
                return np.where(is_top, self._confidences[column][found[:, QUERY]], np.nan)
            case "precursor_delta":
                return (self["query_precursor_mz"] - self["precursor_mz"]).round(9)
            case _:
                field = attrgetter(column.removeprefix("query_"))
                return np.array([*map(field, self._queries)], np.float64)[found[:, QUERY]]


def query_ids(queries: Sequence[Spectrum]) -> np.ndarray:
    return np.array([query.id or f"query:{place}" for place, query in enumerate(queries, 1)], object)


def columns_of(options: SearchOptions, settings: Settings) -> tuple[str, ...]:
    return (
        COLUMNS + _RATED * (options.mode == "identity") + _OF_PEPTIDES * settings.has_peptides + _OF_THE_QUERY
    )


def verdict_on(outcomes: np.ndarray, options: SearchOptions, settings: Settings) -> Verdict:
    """From the rating of every query of a run."""
    return judge(outcomes, options.rerank) if settings.has_peptides else Verdict(*confidences(outcomes))


def fdr_reason(is_rated: bool, fdr: float | None) -> str:
    return f"its q-value is above {fdr}" if is_rated else "it has no confidence, so no FDR can be kept for it"


@lru_cache(maxsize=64)
def _for_the_field(options: SearchOptions) -> SearchOptions:
    return replace(
        options, top=max(options.top, FIELD_SIZE), min_score=0, min_matched_peaks=1, per_compound=False
    )
