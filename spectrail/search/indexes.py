"""A Searcher gets its candidates from an index: one library, several of them, or a set of shards."""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.errors import InputError
from spectrail.engine.similarity.weighting import FIXED_SCORES
from spectrail.engine.spectrum import Spectrum
from spectrail.index.folders import library_names
from spectrail.index.keyless import find_joins
from spectrail.index.matches import SEGMENT, merge
from spectrail.index.preprocessing import Preprocessor
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot
from spectrail.search.analogues.rarity import library_rarity
from spectrail.search.exact.single_query import MAX_TOP, SingleQueries
from spectrail.search.filters.retention import query_limits
from spectrail.search.options import MODES, SearchOptions
from spectrail.search.plan import make_plan, score_threshold
from spectrail.search.segment_search import SearchResult, search_segments
from spectrail.search.unmatched import explain, nearest_miss

Ranked = tuple[np.ndarray, Sequence[Segment]]
_OPTIONS_KEPT = 32


class SearchIndex(Protocol):
    """``optional_columns`` are those of ``library`` and ``source_file`` that its hits have."""

    preprocessor: Preprocessor

    @property
    def optional_columns(self) -> tuple[str, ...]: ...

    @property
    def has_predicted(self) -> bool: ...

    def find_matches(
        self, queries: Sequence[Spectrum], options: SearchOptions, decoys: bool
    ) -> SearchResult: ...

    def explain_misses(self, raw: Batch, options: SearchOptions) -> np.ndarray: ...

    def rarity(self) -> np.ndarray: ...


class LocalIndex:
    """This is the SearchIndex of one snapshot."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.preprocessor, self.snapshot = snapshot.preprocessor, snapshot
        self._single: dict[int, tuple[SearchOptions, SingleQueries | None]] = {}

    def match_one(self, query: Spectrum, options: SearchOptions) -> Ranked | None:
        """Find one query's hits the quick way, or return None if that does not serve these options."""
        if (known := self._single.get(id(options))) is None:  # equal options are mostly one object
            if len(self._single) >= _OPTIONS_KEPT:
                self._single.clear()
            known = self._single[id(options)] = options, self._single_queries(options)
        matches = known[1].matches(query) if known[1] else None
        return None if matches is None else (matches, self.snapshot.segments)

    def _single_queries(self, options: SearchOptions) -> SingleQueries | None:
        settings = self.snapshot.settings
        is_plain = not (options.where or options.rt_tol is not None or options.ri_tol is not None)
        is_plain &= options.mode in MODES and options.score in FIXED_SCORES and options.top <= MAX_TOP
        is_plain &= options.retrieval == "exact" and options.ionization != "ei" and not settings.denoise
        if not is_plain or settings.has_peptides or (options.mode == "identity" and self.has_predicted):
            return None
        plan = make_plan(options, settings.merge_distance)
        return SingleQueries(self.snapshot, plan, options.score, score_threshold(options))

    @property
    def optional_columns(self) -> tuple[str, ...]:
        return ("source_file",) * any(segment.has_source_files for segment in self.snapshot.segments)

    @property
    def has_predicted(self) -> bool:
        return self.snapshot.has_predicted

    def find_matches(self, queries: Sequence[Spectrum], options: SearchOptions, decoys: bool) -> SearchResult:
        raw, limits = self.preprocessor.raw, query_limits(queries, options.rt_tol, options.ri_tol)
        return search_segments(
            self.snapshot, len(queries), lambda part: raw(queries[part]), options, decoys, limits
        )

    def explain_misses(self, raw: Batch, options: SearchOptions) -> np.ndarray:
        return explain(self.snapshot, raw, options)

    def rarity(self) -> np.ndarray:
        return library_rarity(self.snapshot)


class CombinedIndex:
    """This searches several libraries as one. Each cleans the queries in its own way."""

    def __init__(self, snapshots: Sequence[Snapshot]) -> None:
        self.preprocessor, self._snapshots = snapshots[0].preprocessor, snapshots
        self._parts = [*map(LocalIndex, snapshots)]

    @property
    def optional_columns(self) -> tuple[str, ...]:
        return ("library", *{column for part in self._parts for column in part.optional_columns})

    @property
    def has_predicted(self) -> bool:
        return any(part.has_predicted for part in self._parts)

    def find_matches(self, queries: Sequence[Spectrum], options: SearchOptions, decoys: bool) -> SearchResult:
        results = [part.find_matches(queries, options, decoys) for part in self._parts]
        segments: list[Segment] = []
        for result in results:
            result.matches[:, SEGMENT] += len(segments)
            segments += result.segments
        matches = merge([result.matches for result in results], segments, options.top, options.per_compound)
        return results[0]._replace(matches=matches, segments=segments)

    def explain_misses(self, raw: Batch, options: SearchOptions) -> np.ndarray:
        reasons = [part.explain_misses(raw, options) for part in self._parts]
        return np.array([nearest_miss(each, options) for each in zip(*reasons, strict=True)], object)

    def rarity(self) -> np.ndarray:
        return library_rarity(*self._snapshots)


def combine(snapshots: Sequence[Snapshot]) -> CombinedIndex:
    """A record without an InChIKey joins its compound in another library too."""
    if len({snapshot.settings.preset for snapshot in snapshots}) > 1:
        raise InputError("libraries of peptides and of small molecules cannot be searched as one")
    joins = cache(lambda: find_joins([segment for snapshot in snapshots for segment in snapshot.segments]))
    key = tuple((snapshot.path, snapshot.version) for snapshot in snapshots)

    def joined(snapshot: Snapshot, name: str) -> Snapshot:
        return snapshot.view_for(
            key,
            lambda: snapshot.with_segments([segment.joined(joins(), name) for segment in snapshot.segments]),
        )

    return CombinedIndex([*map(joined, snapshots, library_names([snapshot.path for snapshot in snapshots]))])
