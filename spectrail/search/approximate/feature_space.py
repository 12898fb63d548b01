"""A library's spectra become 14-dimensional points in FAISS, in memory and on demand."""

import math
from collections.abc import Sequence
from functools import cached_property

import faiss
import numpy as np

from spectrail.engine.batch import Batch, concatenate
from spectrail.engine.sentropy.standardization import Standardization
from spectrail.index.segment import Segment
from spectrail.search.approximate.faiss_index import FaissIndex, faiss_threads
from spectrail.search.exact.scan import allowed_polarities

_MAX_PAIRS_TO_SCAN = 10**9


class FeatureSpace:
    """Distance is Euclidean in standardized features or, given weights, their weighted L1.

    A point is a place in the arrays ``segment``, ``row``, ``polarity`` and ``vectors``.
    """

    def __init__(
        self, segments: Sequence[Segment], scale: Standardization, weights: np.ndarray | None = None
    ) -> None:
        self.segments, self._scale, self._weights = segments, scale, weights
        rows = [np.flatnonzero(segment.searchable).astype(np.int32) for segment in segments]
        self.segment = np.repeat(np.arange(len(rows), dtype=np.int32), list(map(len, rows)))
        self.row = np.concatenate([np.empty(0, np.int32), *rows])
        self.polarity = np.empty(len(self.row), np.int8)
        self.vectors = np.empty((len(self.row), 14), np.float32)
        start = 0
        for segment, kept in zip(segments, rows, strict=True):
            part, start = slice(start, start + len(kept)), start + len(kept)
            self.polarity[part] = segment.polarity(kept)
            self.vectors[part] = self.place(segment.arrays["features"][kept])
        self._indexes: dict[int, FaissIndex | None] = {}

    @cached_property
    def serial(self) -> np.ndarray:
        parts = (segment.arrays["serial"][segment.searchable] for segment in self.segments)
        return np.concatenate([np.empty(0, np.int64), *parts])

    def place(self, features: np.ndarray) -> np.ndarray:
        """Features are rounded as a segment stores them, so that a spectrum is at 0 from itself."""
        vectors = self._scale.apply(features.astype(np.float32, copy=False)).astype(np.float32)
        return vectors if self._weights is None else vectors * self._weights.astype(np.float32)

    def expect(self, searches: int, threads: int) -> None:
        """Before very many searches, trade exactness for an inverted file."""
        if searches * len(self.row) > _MAX_PAIRS_TO_SCAN:
            with faiss_threads(threads):
                self._indexes = {
                    polarity: self._index(polarity, inverted=searches > 2000) for polarity in range(3)
                }

    def candidates(
        self,
        vectors: np.ndarray,
        polarities: np.ndarray,
        count: int,
        any_polarity: bool = False,
        threads: int = 1,
    ) -> np.ndarray:
        """Return the nearest points of each polarity that a vector may match, padded with -1."""
        for polarity in range(3):
            if polarity not in self._indexes:
                self._indexes[polarity] = self._index(polarity, inverted=False)
        return search_by_polarity(self._indexes, vectors, polarities, count, any_polarity, threads)

    def nearest(
        self,
        vectors: np.ndarray,
        polarities: np.ndarray,
        count: int,
        any_polarity: bool = False,
        threads: int = 1,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return points and their distances, nearest first. Where there are too few, those are infinite."""
        points = self.candidates(vectors, polarities, count, any_polarity, threads)
        distances = np.empty(points.shape, np.float32)
        for column, found in enumerate(points.T):  # FAISS's own L2 loses small distances to rounding
            norms = np.linalg.norm(self.vectors[found] - vectors, 2 if self._weights is None else 1, axis=1)
            distances[:, column] = np.where(found < 0, np.inf, norms)
        order = np.argsort(distances, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(points, order, 1), np.take_along_axis(distances, order, 1)

    def peaks(self, points: np.ndarray) -> Batch:
        """Return the entropy-weighted peaks of these points, which must be in rising order."""
        numbers = self.segment[points]
        return concatenate(
            [
                self.segments[number].peaks(self.row[points[numbers == number]])
                for number in np.unique(numbers)
            ]
        )

    def _index(self, polarity: int, inverted: bool) -> FaissIndex | None:
        points = np.flatnonzero(self.polarity == polarity)
        if not len(points):
            return None
        index = faiss.IndexFlat(14, faiss.METRIC_L2 if self._weights is None else faiss.METRIC_L1)
        if inverted and len(points) > 10_000:
            index = faiss.IndexIVFFlat(index, 14, int(2 * math.sqrt(len(points))), index.metric_type)
            index.cp.niter, index.cp.max_points_per_centroid, index.nprobe = 8, 64, 8
            index.train(self.vectors[points])
        index.add(self.vectors[points])
        return FaissIndex(index, points)


def search_by_polarity(
    indexes: dict[int, FaissIndex | None],
    vectors: np.ndarray,
    polarities: np.ndarray,
    count: int,
    any_polarity: bool,
    threads: int = 1,
) -> np.ndarray:
    """Return each index's labels side by side, with -1 where the polarities are opposite."""
    first, last = np.array([allowed_polarities(code, bool(any_polarity)) for code in range(3)])[polarities].T
    parts = [np.empty((len(vectors), 0), np.int64)]
    for polarity, index in indexes.items():
        if index and (asking := (first <= polarity) & (polarity <= last)).any():
            found = index.search(vectors[asking], count, threads)
            parts.append(np.full((len(vectors), found.shape[1]), -1))
            parts[-1][asking] = found
    return np.hstack(parts)
