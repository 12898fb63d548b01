"""The result of a search, as columns that are made when they are asked for."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spectrail.engine.batch import pack
from spectrail.engine.cleaning import clean
from spectrail.engine.spectrum import Spectrum
from spectrail.index.found import numbers, ranks, texts
from spectrail.index.labels import LABELS
from spectrail.index.options import SearchOptions
from spectrail.index.ranking import MILLION
from spectrail.index.scan import MATCHED, QUERY, SCORE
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


class Hits:
    """Ranked hits, in the order of the queries. They stay valid after the library changes or closes.

    ``hits["score"]`` is a column as a NumPy array, and iterating gives one dict a hit.
    ``precursor_mz`` is the library's, and ``precursor_delta`` the query's minus that.
    """

    def __init__(
        self, snapshot: Snapshot, queries: Sequence[Spectrum], found: np.ndarray, options: SearchOptions
    ) -> None:
        self.options = options
        self._snapshot, self._queries, self._found = snapshot, queries, found
        self._columns: dict[str, np.ndarray] = {}

    @property
    def columns(self) -> tuple[str, ...]:
        return COLUMNS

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
        missed = np.setdiff1d(np.arange(len(self._queries)), self.query_index)
        if not len(missed):
            return []
        cleaned = clean(pack([self._queries[query] for query in missed]), self._snapshot.settings.cleaning)
        return list(zip(self._query_ids[missed], explain(self._snapshot, cleaned, self.options), strict=True))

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
            case _:
                precursors = np.array([query.precursor_mz for query in self._queries], np.float64)
                return (precursors[found[:, QUERY]] - self["precursor_mz"]).round(9)


def query_ids(queries: Sequence[Spectrum]) -> np.ndarray:
    return np.array([query.id or f"query:{place}" for place, query in enumerate(queries, 1)], object)
