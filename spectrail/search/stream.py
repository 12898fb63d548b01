"""Searching any number of queries in flat memory."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import Any, Protocol

import msgpack
import numpy as np

from spectrail.engine.batch import batches
from spectrail.engine.spectrum import Spectrum
from spectrail.engine.tally import Tally
from spectrail.engine.tolerance import Tolerance
from spectrail.index import records
from spectrail.index.snapshot import Snapshot
from spectrail.search.hits import Hits, fdr_reason, verdict_on
from spectrail.search.options import SearchOptions

_BATCH = 4096
_LEAST_TO_JUDGE_CALIBRATION = 30
_QUERY_FACTS = ("charge", "polarity")  # those that are no column


class Searchable(Protocol):
    """A library, or its shards."""

    def search(self, queries: Iterable[Spectrum], **options: Any) -> Hits: ...

    def _current(self) -> Snapshot: ...


class Stream:
    """The rows that one search of all the queries would give, each with facts of its query under "query"."""

    def __init__(
        self,
        library: Searchable,
        queries: Iterable[Spectrum],
        options: SearchOptions,
        keep_spectra: bool = False,
    ) -> None:
        """With ``keep_spectra``, a query's first row has the query's record under "spectrum"."""
        self._keep_spectra = keep_spectra
        self.queries = self.hits = 0
        self.unmatched, self.unrated = Tally(), Tally()
        self._library, self._queries, self._options = library, queries, options
        self._notes: list[str] = []
        self._errors: list[tuple[float, float]] = []  # precursor and its error, of the first top hits

    def __iter__(self) -> Iterator[dict[str, Any]]:
        is_rated = self._options.mode == "identity"
        for row in self._rated() if is_rated else (row for _, rows in self._searched() for row in rows):
            self.hits += 1
            if is_rated and row["rank"] == 1 and len(self._errors) < _BATCH:
                self._errors.append((row["precursor_mz"], row["precursor_delta"]))
            yield row

    def summary(self) -> Iterator[str]:
        """Once the rows have been taken."""
        yield from self.unrated.lines("confidence")
        yield from self.unmatched.lines("hit")
        yield from self._notes
        yield from self._calibration()
        answered = self.queries - self.unmatched.total()
        yield f"queries with a hit: {answered:,} of {self.queries:,}; hits: {self.hits:,}"

    def _calibration(self) -> Iterator[str]:
        """A run whose masses are all off loses hits without any other sign."""
        if len(self._errors) >= _LEAST_TO_JUDGE_CALIBRATION:
            tolerance, (mz, error) = Tolerance.parse(self._options.precursor_tol), np.array(self._errors).T
            if abs(np.median(error / (tolerance.da + tolerance.ppm * 1e-6 * mz + 1e-12))) > 0.4:
                yield (
                    f"the precursors are off by a median of {np.median(1e6 * error / mz):+.0f} ppm, so "
                    f"{tolerance} may lose hits; recalibrate, or widen --precursor-tol"
                )

    def _searched(self) -> Iterator[tuple[Hits, list[dict[str, Any]]]]:
        for batch in batches(self._queries, max(1, min(_BATCH, 10 * _BATCH // self._options.top))):
            hits = self._library.search(batch, **asdict(replace(self._options, fdr=None, rerank=False)))
            self.unmatched.add(hits.unmatched())
            facts = [
                {"position": position} | {field: getattr(query, field) for field in _QUERY_FACTS}
                for position, query in enumerate(batch, self.queries)
            ]
            self.queries += len(batch)
            rows = [hit | {"query": facts[place]} for place, hit in zip(hits.query_index, hits, strict=True)]
            for place, row in zip(hits.query_index, rows, strict=True):
                if self._keep_spectra and row["rank"] == 1:
                    row["spectrum"] = records.encode(batch[place], row["query_id"])
            yield hits, rows

    def _rated(self) -> Iterator[dict[str, Any]]:
        """Confidence depends on the whole run, so the rows wait in a temporary file until its end."""
        outcomes, fdr, settings = [], self._options.fdr, self._library._current().settings
        with tempfile.TemporaryFile() as spool:
            for hits, rows in self._searched():
                outcomes.append(hits._rating.outcomes)
                self.unrated.add(hits.unrated())
                spool.writelines(map(msgpack.packb, rows))
            if not outcomes:
                return
            confidence, q_value, note = verdict_on(np.concatenate(outcomes), self._options, settings)
            self._notes += [note] if note else []
            if fdr and settings.has_peptides and np.isfinite(q_value).sum() * fdr < 1:
                self._notes.append(f"decoys can show an FDR of {fdr} only in {1 / fdr:,.0f} matches or more")
            if fdr is not None and np.isfinite(q_value).any() and np.nanmin(q_value) > fdr:
                self._notes.append(
                    f"no hit is sure enough: the lowest q-value is {np.nanmin(q_value):.2g}. Without --fdr, "
                    "every hit is listed with its confidence"
                )
            spool.seek(0)
            for row in msgpack.Unpacker(spool):
                position = row["query"]["position"]
                for column, values in (("confidence", confidence), ("q_value", q_value)):
                    if row[column] is not None:
                        row[column] = float(values[position])
                if fdr is None or (row["q_value"] is not None and row["q_value"] <= fdr):
                    yield row
                elif row["rank"] == 1:
                    self.unmatched.add([(row["query_id"], fdr_reason(row["q_value"] is not None, fdr))])
