"""Hits hold the result of a search, and turn it into columns when those are asked for."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from spectrail.chemistry.mass_differences import name_shift
from spectrail.confidence.fdr import RATED_COLUMNS, Controlled
from spectrail.engine.notebook import html_table
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.columns.spectrum_table import SpectrumTable, numbers_of
from spectrail.formats.columns.texts import Texts
from spectrail.index.labels import LABELS
from spectrail.index.matches import (
    MATCHED,
    MILLION,
    QUERY,
    ROW,
    SCORE,
    SEGMENT,
    gather,
    numbers,
    ranks,
    texts,
)
from spectrail.index.segment import Segment
from spectrail.index.settings import Settings
from spectrail.search.analogues.eligibility import MIN_STRUCTURE_SIMILARITY
from spectrail.search.lipids import Judged
from spectrail.search.options import SearchOptions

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
REMARK_COLUMNS = ("alternatives", "flags")
_LEVEL_COLUMNS = ("isomer_confidence", "formula_confidence", *REMARK_COLUMNS)
_PEPTIDE_COLUMNS = ("peptide", "charge", "mass_delta")
_NOTEBOOK_ROWS = 20
_IN_A_NOTEBOOK = (
    "query_id",
    "rank",
    "name",
    "peptide",
    "score",
    "structure_similarity",
    "confidence",
    "isomer_confidence",
    "q_value",
    "precursor_delta",
    "mass_shift",
    "matched_peaks",
    "library_id",
)
_QUERY_COLUMNS = ("query_precursor_mz", "query_retention_time")


class Ranking(NamedTuple):
    """These are the hits of a batch of queries before any FDR control, as rows that point into segments."""

    queries: Sequence[Spectrum]
    matches: np.ndarray
    segments: Sequence[Segment]
    structure_similarity: np.ndarray = np.empty(0)
    lipids: Judged | None = None

    def without_likely_relative(self) -> int:
        """Count the queries of an analogue search whose best hit is probably chance."""
        is_weak = self.structure_similarity < MIN_STRUCTURE_SIMILARITY
        return int((is_weak & (ranks(self.matches) == 1)).sum()) if len(is_weak) else 0


class HitColumns(dict[str, np.ndarray]):
    """This maps the columns of a ranking, apart from the rated ones, to arrays that are made on first use."""

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking

    def __missing__(self, column: str) -> np.ndarray:
        values = self[column] = self._make(column)
        return values

    def _make(self, column: str) -> np.ndarray:
        queries, matches, segments, similarity, lipids = self._ranking
        if lipids and lipids.names and column in ("name", "inchikey", "smiles"):
            values = texts(matches, segments, column)
            for place, key in enumerate(map(tuple, matches[:, [QUERY, SEGMENT, ROW]].tolist())):
                if key in lipids.names:  # the entry's structure has chains that the spectrum does not show
                    values[place] = lipids.names[key] if column == "name" else None
            return values
        if column in LABELS or column in ("peptide", "source_file"):
            return texts(matches, segments, column)
        match column:
            case "query_id":
                return query_ids(queries)[matches[:, QUERY]]
            case "rank":
                return ranks(matches)
            case "score":
                return matches[:, SCORE] / MILLION
            case "matched_peaks":
                return matches[:, MATCHED].astype(np.int64)
            case "precursor_mz":
                return gather(matches, segments, lambda segment, rows: segment.ion_mz[rows], np.float64)
            case "structure_similarity":
                return similarity
            case "mass_shift":
                names, places = self._named_shifts()
                return np.array(names, object)[places]
            case "library":
                return np.array([segment.library for segment in segments], object)[matches[:, SEGMENT]]
            case "ppm_error":
                return (1e6 * self["precursor_delta"] / self["precursor_mz"]).round(2)
            case "charge":
                return numbers(matches, segments, "charge", np.int64)
            case "mass_delta":
                return (self["precursor_delta"] * self["charge"]).round(6)
            case "precursor_delta":
                return (self["query_precursor_mz"] - self["precursor_mz"]).round(9)
            case _:
                return numbers_of(queries, column.removeprefix("query_"))[matches[:, QUERY]]

    def packed(self, column: str) -> np.ndarray | Texts:
        """Return a column for a writer. Its texts are not decoded, and each is there once."""
        queries, matches, segments, _, lipids = self._ranking
        if column == "query_id":
            return Texts.listing(query_ids(queries), matches[:, QUERY])
        if column == "query_file":
            return Texts.of(cast(SpectrumTable, queries).files)[matches[:, QUERY]]
        if column == "mass_shift":
            return Texts.listing(*self._named_shifts())
        if column not in LABELS or (lipids and lipids.names):
            return self[column]
        distinct, codes = self._distinct_rows
        parts = [
            segments[number].packed_texts(column, distinct[distinct >> 32 == number] & 0xFFFFFFFF)
            for number in np.unique(distinct >> 32)
        ]
        return Texts.pooled(parts, codes)

    def _named_shifts(self) -> tuple[list[str | None], np.ndarray]:
        shifts, places = np.unique(self["precursor_delta"].round(4), return_inverse=True)
        return [*map(name_shift, shifts.tolist())], places

    @cached_property
    def _distinct_rows(self) -> tuple[np.ndarray, np.ndarray]:
        matches = self._ranking.matches
        return np.unique((matches[:, SEGMENT].astype(np.int64) << 32) + matches[:, ROW], return_inverse=True)


class Assessment(Protocol):
    """The Searcher supplies these on request, as many callers want only the ranking."""

    @property
    def controlled(self) -> Controlled: ...

    @property
    def remarks(self) -> dict[str, np.ndarray]: ...

    def columns(self) -> tuple[str, ...]: ...

    def unmatched(self) -> list[tuple[str, str]]: ...

    def unrated(self) -> list[tuple[str, str]]: ...

    def notes(self) -> list[str]: ...


class Hits:
    """A search returns its ranked hits in the order of the queries. They outlast changes to the library.

    ``hits["score"]`` is a column as a NumPy array, ``hits[:3]`` the first hits, and iterating gives dicts.
    ``precursor_mz`` is the library's, and ``precursor_delta`` the query's minus that. The
    confidences, ``q_value``, ``alternatives`` and ``flags`` are given only on the rows of each query's top
    compound.
    A hit keeps its ``rank`` when ``fdr`` drops others above it.
    """

    def __init__(
        self,
        ranking: Ranking,
        kept: np.ndarray | slice,
        options: SearchOptions,
        assessment: Assessment,
    ) -> None:
        self.options = options
        self._ranking, self._kept, self._assessment = ranking, kept, assessment

    @cached_property
    def _columns(self) -> HitColumns:
        return HitColumns(self._ranking)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns depend on the mode and on the library's preset."""
        return self._assessment.columns()

    @property
    def query_index(self) -> np.ndarray:
        """Each hit's query is given as a position in the batch. Unlike ids, these are never shared."""
        return self._ranking.matches[self._kept, QUERY].astype(np.int64)

    def __len__(self) -> int:
        return len(self._ranking.matches[self._kept, QUERY])

    def __getitem__(self, column: Any) -> Any:
        """Return a column by its name, a hit by its place, or the Hits of a slice, a mask or places."""
        if isinstance(column, int | np.integer):
            return next(iter(self[[column]]))
        if isinstance(column, list | tuple) and any(isinstance(name, str) for name in column):
            raise KeyError("give one column at a time, or take several from hits.to_pandas()")
        if not isinstance(column, str):
            kept = np.arange(len(self._ranking.matches))[self._kept][column]
            return Hits(self._ranking, kept, self.options, self._assessment)
        if column not in self.columns:
            raise KeyError(
                f"{column!r} is not one of the columns {', '.join(self.columns)}; list(hits) gives rows"
            )
        if column in RATED_COLUMNS:
            return self._assessment.controlled.columns[column][self._kept]
        return (self._assessment.remarks if column in REMARK_COLUMNS else self._columns)[column][self._kept]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Yield each hit as a dict of plain Python values, with None for a missing one."""
        return plain_rows({column: self[column] for column in self.columns})

    def __repr__(self) -> str:
        return f"<Hits: {len(self):,} for {len(self._ranking.queries):,} queries>"

    def _repr_html_(self) -> str:
        names = [name for name in _IN_A_NOTEBOOK if name in self.columns]
        rows = ([hit[name] for name in names] for hit in self[:_NOTEBOOK_ROWS])
        caption = f"{len(self):,} hits for {len(self._ranking.queries):,} queries"
        return html_table(
            caption + f"; the first {_NOTEBOOK_ROWS}" * (len(self) > _NOTEBOOK_ROWS), names, rows
        )

    def to_pandas(self) -> Any:
        """Return the hits as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame({column: self[column] for column in self.columns})

    def unmatched(self) -> list[tuple[str, str]]:
        """Return the id of each query that has no hit, with the reason."""
        return self._assessment.unmatched()

    def unrated(self) -> list[tuple[str, str]]:
        """Return the id of each query whose first identity hit has no confidence, with the reason."""
        return self._assessment.unrated()

    def notes(self) -> list[str]:
        """Return what there is to say of the run as a whole, such as that it is out of calibration."""
        return self._assessment.notes()


def plain_rows(columns: Mapping[str, np.ndarray | Texts]) -> Iterator[dict[str, Any]]:
    """Turn columns into one dict a row, with None in place of NaN."""
    for row in zip(*(values.tolist() for values in columns.values()), strict=True):
        yield {name: value if value == value else None for name, value in zip(columns, row, strict=True)}


def query_ids(queries: Sequence[Spectrum]) -> np.ndarray:
    if isinstance(queries, SpectrumTable):
        return queries.ids
    return np.array([query.id or f"query:{place}" for place, query in enumerate(queries, 1)], object)


def columns_of(options: SearchOptions, settings: Settings, query_file: bool = False) -> tuple[str, ...]:
    """A column keeps its place from one release to the next, so the newer ones come last."""
    is_rated = options.mode == "identity"
    return (
        COLUMNS
        + ("confidence", "q_value") * is_rated
        + _PEPTIDE_COLUMNS * settings.has_peptides
        + _QUERY_COLUMNS
        + ("query_file",) * query_file
        + _LEVEL_COLUMNS * (is_rated and not settings.has_peptides)
        + ("ppm_error",) * (is_rated and not settings.has_peptides)
        + ("structure_similarity",) * (options.mode == "analogue")
        + ("mass_shift",) * (options.mode in ("hybrid", "analogue") and not settings.has_peptides)
        + ("peptide_q_value",) * (is_rated and settings.has_peptides)
    )
