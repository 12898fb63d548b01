"""A ShardedIndex sends a Searcher's queries to every shard, and merges the answers."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.index.matches import SEGMENT, merge
from spectrail.index.preprocessing import Preprocessor
from spectrail.search.analogues.rarity import rarity_of, shipped_shares
from spectrail.search.filters.retention import query_limits
from spectrail.search.options import SearchOptions
from spectrail.search.plan import needs_peaks
from spectrail.search.segment_search import SearchResult
from spectrail.search.unmatched import nearest_miss
from spectrail.sharding.tasks import close_shards, explain_shard, holds_predicted, search_shard
from spectrail.sharding.workers import Workers

RARITY_FILE = "rarity.npz"


class ShardedIndex:
    """This is the SearchIndex of a set of shards. Its segments are the excerpts that workers send back."""

    def __init__(
        self,
        folders: Sequence[Path],
        preprocessor: Preprocessor,
        joins: dict[int, int],
        workers: Workers,
        optional_columns: tuple[str, ...],
    ) -> None:
        """``joins`` are those of the whole library, as a record and its compound may be in two shards."""
        self._joins, self.optional_columns = joins, optional_columns
        self._rarity: np.ndarray | None = None
        self.preprocessor, self._folders, self._workers = preprocessor, folders, workers

    @cached_property
    def has_predicted(self) -> bool:
        return any(self._workers.each(holds_predicted, self._folders))

    def close(self) -> None:
        self._workers.everywhere(close_shards, self._folders)
        self._workers.close()

    def find_matches(self, queries: Sequence[Spectrum], options: SearchOptions, decoys: bool) -> SearchResult:
        if options.retrieval != "exact":
            raise InputError("shards keep no vector index; use exact retrieval")
        raw, parts, segments = self.preprocessor.raw(queries), [], []
        answers = self._workers.each(
            search_shard,
            self._folders,
            raw,
            options,
            decoys,
            self._joins,
            query_limits(queries, options.rt_tol, options.ri_tol),
        )
        for number, (matches, excerpt) in enumerate(filter(None, answers)):
            parts.append(matches.copy())
            parts[-1][:, SEGMENT] = number
            segments.append(excerpt)
        matches = merge(parts, segments, options.top, options.per_compound)
        if not needs_peaks(options, self.preprocessor.settings):
            return SearchResult(matches, segments, [], [])
        weighted = self.preprocessor.weighted(raw, options.score)
        return SearchResult(matches, segments, [weighted], [raw])

    def rarity(self) -> np.ndarray:
        """Shards of format 1 keep no table of their own, and use the shipped one."""
        if self._rarity is None:
            file = self._folders[0].parent / RARITY_FILE
            self._rarity = (
                np.load(file, allow_pickle=False)["rarity"] if file.exists() else rarity_of(shipped_shares())
            )
        return self._rarity

    def explain_misses(self, raw: Batch, options: SearchOptions) -> np.ndarray:
        reasons = self._workers.each(explain_shard, self._folders, raw, options)
        return np.array([nearest_miss(each, options) for each in zip(*reasons, strict=True)], object)
