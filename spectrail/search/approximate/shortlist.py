"""FAISS gives the shortlists of the retrievals ``vector`` and ``sentropy``."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.errors import LibraryError
from spectrail.index.snapshot import Snapshot
from spectrail.search.approximate.feature_space import search_by_polarity
from spectrail.search.approximate.nearest import semantic_space
from spectrail.search.approximate.vectors import VectorIndex, joined
from spectrail.search.options import SearchOptions

_KINDS = {"open": ("fragment",), "loss": ("loss",), "hybrid": ("fragment", "loss")}
_KINDS["analogue"] = _KINDS["hybrid"]


def shortlists(snapshot: Snapshot, cleaned: Batch, options: SearchOptions) -> Iterator[np.ndarray | None]:
    """Yield each query's rows, padded with -1, for one segment after another. None asks for an exact scan."""
    features = snapshot.preprocessor.features(cleaned)
    count = max(options.shortlist, options.top)
    if options.retrieval == "sentropy":
        space = semantic_space(snapshot)
        points = space.candidates(space.place(features), cleaned.polarity, count, options.any_polarity)
        for number in range(len(snapshot.segments)):
            yield np.where(
                (points >= 0) & (space.segment[points] == number), space.row[points].astype(np.int64), -1
            )
        return
    if not snapshot.settings.vectors:
        raise LibraryError("this library keeps no vector index; `spectrail rebuild --vectors` adds one")
    if not snapshot.segments:
        return
    parts = []
    for kind in _KINDS[options.mode]:
        index = snapshot.derive(("vector index", kind), partial(VectorIndex, snapshot, kind))
        vectors = joined(cleaned, features, index.scale, kind)
        parts.append(
            search_by_polarity(index.by_polarity, vectors, cleaned.polarity, count, options.any_polarity)
        )
    rows = np.sort(np.hstack(parts))  # in memory order, and with repeats side by side
    queries, places = np.nonzero(np.diff(rows, prepend=-1) > 0)
    rows = rows[queries, places]
    owners = (np.searchsorted(index.starts, rows, "right") - 1).astype(np.int16)
    order = np.argsort(owners, kind="stable")
    of_segments = dict(
        zip(
            index.covered,
            np.split(order, np.searchsorted(owners[order], np.arange(1, len(index.covered)))),
            strict=True,
        )
    )
    for number in range(len(snapshot.segments)):
        if (own := of_segments.get(number)) is None:
            yield None
            continue
        slots = np.arange(len(own)) - np.searchsorted(queries[own], queries[own])
        listed = np.full((cleaned.size, slots.max(initial=0) + 1), -1, np.int64)
        listed[queries[own], slots] = rows[own] - index.starts[owners[own]]
        yield listed
