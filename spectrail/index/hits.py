"""The result of a search, as columns that are made when they are asked for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spectrail.engine.batch import concatenate
from spectrail.engine.evidence import confidences
from spectrail.engine.spectrum import Spectrum
from spectrail.index.confidence import FIELD_SIZE, Rating, rate
from spectrail.index.found import first_rows, numbers, ranks, texts
from spectrail.index.labels import LABELS
from spectrail.index.options import SearchOptions
from spectrail.index.ranking import MILLION
from spectrail.index.scan import COMPOUND, MATCHED, QUERY, SCORE
from spectrail.index.search import Searched, least_score, search
from spectrail.index.snapshot import Snapshot
from spectrail.index.unmatched import explain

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
        if options.mode != "identity":
            self._found = self._search(options).found
            return
        # Confidence looks at the whole field of candidates, and the hits are usually just its first rows.
        self._field = self._search(_for_the_field(options))
        if options.per_compound or options.min_matched_peaks > 1:
            self._found = self._search(options).found
        else:
            self._found = first_rows(self._field.found, options.top, least_score(options))
        self._before_fdr = self._found
        if options.fdr is not None:
            self._found = self._found[self._make("q_value") <= options.fdr]

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.options)

    @property
    def query_index(self) -> np.ndarray:
        """Each hit's query, as a position in the batch. Unlike ids, these are never shared."""
        return self._found[:, QUERY].astype(np.int64)

    def __len__(self) -> int:
        return len(self._found)

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.columns:
            raise KeyError(f"{column!r} is not one of the columns {', '.join(self.columns)}")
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
            reasons[~refused] = explain(self._snapshot, raw, self.options)
        return list(zip(self._query_ids[missed], reasons, strict=True))

    def unrated(self) -> list[tuple[str, str]]:
        """The id of each query whose identity hit has no confidence, and why."""
        if self.options.mode != "identity":
            return []
        asked = np.unique(self._before_fdr[:, QUERY])
        pairs = zip(self._query_ids[asked], self._rating.reasons[asked], strict=True)
        return [(id, reason) for id, reason in pairs if reason]

    def _search(self, options: SearchOptions) -> Searched:
        queries, scoring = self._queries, self._snapshot.scoring
        return search(self._snapshot, len(queries), lambda part: scoring.raw(queries[part]), options)

    @cached_property
    def _rating(self) -> Rating:
        found, weighted, coarse = self._field
        return rate(self._snapshot, self.options, concatenate(weighted), np.concatenate(coarse), found)

    @cached_property
    def _confidences(self) -> dict[str, np.ndarray]:
        return dict(zip(_RATED, confidences(self._rating.outcomes), strict=True))

    @cached_property
    def _query_ids(self) -> np.ndarray:
        return query_ids(self._queries)

    def _make(self, column: str) -> np.ndarray:
        found, segments = self._found, self._snapshot.segments
        if column in LABELS:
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
                return numbers(found, segments, "precursor_mz")
            case "confidence" | "q_value":
                is_top = found[:, COMPOUND] == self._rating.compound[found[:, QUERY]]
                return np.where(is_top, self._confidences[column][found[:, QUERY]], np.nan)
            case _:
                precursors = np.array([query.precursor_mz for query in self._queries], np.float64)
                return (precursors[found[:, QUERY]] - self["precursor_mz"]).round(9)


def query_ids(queries: Sequence[Spectrum]) -> np.ndarray:
    return np.array([query.id or f"query:{place}" for place, query in enumerate(queries, 1)], object)


def columns_of(options: SearchOptions) -> tuple[str, ...]:
    return COLUMNS + _RATED if options.mode == "identity" else COLUMNS


def fdr_reason(is_rated: bool, fdr: float | None) -> str:
    return f"its q-value is above {fdr}" if is_rated else "it has no confidence, so no FDR can be kept for it"


@lru_cache(maxsize=64)
def _for_the_field(options: SearchOptions) -> SearchOptions:
    return replace(
        options, top=max(options.top, FIELD_SIZE), min_score=0, min_matched_peaks=1, per_compound=False
    )
