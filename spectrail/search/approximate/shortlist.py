"""FAISS gives the shortlists of the retrievals ``vector`` and ``sentropy``."""

from collections.abc import Iterator
from functools import partial

import faiss
import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.errors import LibraryError
from spectrail.engine.sentropy.standardization import Standardization
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot
from spectrail.index.vectors import joined
from spectrail.search.approximate.faiss_index import FaissIndex
from spectrail.search.approximate.feature_space import search_by_polarity
from spectrail.search.approximate.nearest import semantic_space
from spectrail.search.options import SearchOptions

_KINDS = {"open": ("fragment",), "loss": ("loss",), "hybrid": ("fragment", "loss")}


def shortlists(snapshot: Snapshot, cleaned: Batch, options: SearchOptions) -> Iterator[np.ndarray]:
    """Yield each query's rows, padded with -1, for one segment after another."""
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


def open_index(segment: Segment, kind: str, polarity: int) -> FaissIndex | None:
    name = f"vector.{kind}.{polarity}"
    if name not in segment.arrays:
        return None
    data, rows = segment.arrays[name], segment.arrays[f"{name}.rows"]
    index = faiss.read_index(faiss.ZeroCopyIOReader(faiss.swig_ptr(data), data.size))
    index.referenced_objects = [data]  # the index points into the mapped file
    return FaissIndex(index, rows, segment.removed[rows])
