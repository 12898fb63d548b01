"""A Stream searches any number of queries in flat memory, with the result of one search of them all."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from spectrail.confidence.fdr import RATED_COLUMNS, control_fdr
from spectrail.confidence.mass_calibration import PrecursorErrors
from spectrail.confidence.wrong_window import RunSample
from spectrail.engine.spectrum import Spectrum
from spectrail.engine.tally import Tally
from spectrail.formats.columns.texts import Columns
from spectrail.index.matches import QUERY
from spectrail.search.analogues.eligibility import no_relative_notes
from spectrail.search.fitted_tolerances import QUERIES_LOOKED_AT
from spectrail.search.hits import REMARK_COLUMNS, HitColumns, Ranking, plain_rows, query_ids
from spectrail.search.searcher import Searcher, watch_precursors
from spectrail.search.segment_search import SearchResult

_BATCH = 4096


def batch_size(searcher: Searcher) -> int:
    return max(1, min(_BATCH, 10 * _BATCH // searcher.options.top))


def fitted_to(searcher: Searcher, batches: Iterable[Sequence[Spectrum]]) -> Iterable[Sequence[Spectrum]]:
    """Let the searcher find any ``auto`` tolerance from the first queries, and give all the batches back."""
    if not searcher.is_fitting:
        return batches
    first, rest = list[Sequence[Spectrum]](), iter(batches)
    while sum(map(len, first)) < QUERIES_LOOKED_AT and (batch := next(rest, None)):
        first.append(batch)
    searcher.fit_tolerances([*chain.from_iterable(first)])
    return chain(first, rest)


class _Part(NamedTuple):
    """These are the hits of one batch. ``positions`` holds each hit's query, as its place in the run."""

    columns: Columns
    positions: np.ndarray


class Stream:
    """Iterating gives one dict a hit. Its "query" holds the position, charge and polarity of its query."""

    def __init__(
        self, searcher: Searcher, batches: Iterable[Sequence[Spectrum]], keep_spectra: bool = False
    ) -> None:
        """With ``keep_spectra``, "query" also holds the query itself under "spectrum"."""
        self._searcher, self._batches, self._keep_spectra = (
            searcher,
            fitted_to(searcher, batches),
            keep_spectra,
        )
        self.queries = self.hits = 0
        self.unmatched, self.unrated = Tally(), Tally()
        self._notes: list[str] = []
        self._without_relative = 0

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return chain.from_iterable(map(plain_rows, self.in_columns((*self._searcher.columns(), "query"))))

    def in_columns(self, names: Sequence[str]) -> Iterator[Columns]:
        """Yield the hits a batch at a time. The column ``query_file`` needs batches that are tables."""
        ranked, is_rated = self._ranked(names), self._searcher.options.mode == "identity"
        for columns in self._controlled(ranked) if is_rated else (part.columns for part, *_ in ranked):
            self.hits += len(columns["rank"])
            yield columns

    def summary(self) -> Iterator[str]:
        """Sum the run up, once its rows have been taken."""
        yield from self.unrated.lines("confidence")
        yield from self.unmatched.lines("hit")
        yield from self._notes or self._searcher.tolerance_notes
        yield from no_relative_notes(self._without_relative)
        answered = self.queries - self.unmatched.total()
        yield f"queries with a hit: {answered:,} of {self.queries:,}; hits: {self.hits:,}"

    def _ranked(self, names: Sequence[str]) -> Iterator[tuple[_Part, Ranking, SearchResult]]:
        searcher, plain = (
            self._searcher,
            [n for n in names if n not in (*RATED_COLUMNS, *REMARK_COLUMNS, "query")],
        )
        for batch in self._batches:
            ranking, candidates = searcher.rank(batch)
            self.unmatched.add(searcher.describe(searcher.explain_misses(ranking), query_ids(batch)))
            self._without_relative += ranking.without_likely_relative()
            made, places = HitColumns(ranking), ranking.matches[:, QUERY].astype(np.int64)
            columns = {name: made.packed(name) for name in plain}
            if "query" in names:
                columns["query"] = np.array([*map(self._describe, batch, count(self.queries))], object)[
                    places
                ]
            yield _Part(columns, self.queries + places), ranking, candidates
            self.queries += len(batch)

    def _describe(self, query: Spectrum, position: int) -> dict[str, Any]:
        described: dict[str, Any] = {"position": position, "charge": query.charge, "polarity": query.polarity}
        described["ms_level"] = query.metadata.get("ms_level")
        if not query.precursor_mz and len(query.mz):
            described["base_peak_mz"] = float(query.mz[query.intensity.argmax()])
        return described | {"spectrum": query} if self._keep_spectra else described

    def _controlled(self, ranked: Iterator[tuple[_Part, Ranking, SearchResult]]) -> Iterator[Columns]:
        """Confidence depends on the whole run, so the hits wait in a temporary file until its end."""
        searcher, outcomes, errors = self._searcher, [], PrecursorErrors()
        sample = RunSample()
        with tempfile.TemporaryFile() as spool:
            for part, ranking, candidates in ranked:
                ratings = searcher.rate(ranking, candidates)
                outcomes.append(ratings.outcomes)
                self.unrated.add(
                    searcher.describe(ratings.unrated(ranking.matches), query_ids(ranking.queries))
                )
                watch_precursors(errors, ranking)
                sample.extend(ranking.queries)
                part.columns.update(searcher.remarks_as_texts(ranking, candidates, ratings))
                pickle.dump(
                    (part, ratings.is_of_top_compound(ranking.matches)), spool, pickle.HIGHEST_PROTOCOL
                )
            if not outcomes:
                return
            rates = searcher.estimate_error_rates(np.concatenate(outcomes))
            self._notes = searcher.run_notes(rates, errors, sample)
            spool.seek(0)
            for _ in outcomes:
                (columns, positions), is_top = pickle.load(spool)
                rated, kept, rejected = control_fdr(rates, positions, is_top, searcher.options.fdr)
                if rejected:
                    ids = dict(zip(positions.tolist(), columns["query_id"].tolist(), strict=True))
                    self.unmatched.add(searcher.describe(rejected, ids))
                yield {
                    name: values if kept.all() else values[kept] for name, values in (columns | rated).items()
                }
