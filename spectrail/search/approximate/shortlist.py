"""Shortlists from FAISS, for the retrievals ``vector`` and ``sentropy``."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.errors import LibraryError
from spectrail.engine.sentropy.standardization import Standardization
from spectrail.index.snapshot import Snapshot
from spectrail.index.vectors import joined, open_index
from spectrail.search.approximate.feature_space import search_by_polarity
from spectrail.search.approximate.semantic_distance import semantic_space
from spectrail.search.options import SearchOptions

_KINDS = {"open": ("fragment",), "loss": ("loss",), "hybrid": ("fragment", "loss")}


def shortlists(snapshot: Snapshot, cleaned: Batch, options: SearchOptions) -> Iterator[np.ndarray]:
    """For each segment in turn, each query's rows, padded with -1."""
    features = snapshot.scoring.features(cleaned)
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
    for number, segment in enumerate(snapshot.segments):
        parts = []
        for kind in _KINDS[options.mode]:
            indexes = {
                code: snapshot.derive((number, kind, code), partial(open_index, segment, kind, code))
                for code in range(3)
            }
            vectors = joined(cleaned, features, Standardization(*segment.arrays["vector.scale"]), kind)
            parts.append(search_by_polarity(indexes, vectors, cleaned.polarity, count, options.any_polarity))
        rows = np.sort(np.hstack(parts))  # in memory order, and with repeats side by side
        rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
        yield rows
