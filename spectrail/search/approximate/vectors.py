"""The index behind ``retrieval="vector"`` holds a peak sketch joined with the 14 features.

A library has one FAISS index for each polarity, of fragments or of neutral losses, which is made on first
use. It leaves out segments that are small beside the rest, so that a small add does not call for a new one.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import faiss
import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.sentropy.standardization import Standardization, moments_of, pool
from spectrail.engine.similarity.sketch import SIZE, sketches
from spectrail.engine.similarity.weighting import weigh
from spectrail.index.derived import Arrays, kept_arrays
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot
from spectrail.search.approximate.faiss_index import FaissIndex

FEATURE_WEIGHT = 0.03  # from 0.1 up the features cost recall
MAX_FLAT_ROWS = 1 << 15
_DIMENSIONS = SIZE + 16  # a multiple of 16 lets FAISS use its vector instructions
_SLAB, _EXAMPLES_PER_LIST = 1 << 16, 40


def joined(cleaned: Batch, features: np.ndarray, scale: Standardization, kind: str) -> np.ndarray:
    vectors = np.zeros((cleaned.size, _DIMENSIONS), np.float32)
    origins = cleaned.singly_charged_mz if kind == "loss" else np.zeros(cleaned.size)
    vectors[:, :SIZE] = sketches(cleaned, weigh(cleaned, "entropy"), origins)
    vectors[:, SIZE : SIZE + 14] = FEATURE_WEIGHT * scale.apply(features).clip(-4, 4)
    return vectors


class VectorIndex:
    """Its labels count the rows of the ``covered`` segments, which begin at ``starts``."""

    def __init__(self, snapshot: Snapshot, kind: str) -> None:
        sizes = [segment.entry["rows"] for segment in snapshot.segments]
        least = min(MAX_FLAT_ROWS, sum(sizes) // 50) * (sum(sizes) > MAX_FLAT_ROWS)
        self.covered = [number for number, size in enumerate(sizes) if size >= least]
        segments = [snapshot.segments[number] for number in self.covered]
        self.starts = np.cumsum([0, *(sizes[number] for number in self.covered)])
        names = [segment.entry["name"] for segment in segments]

        def arrays() -> Arrays:
            if self.starts[-1] <= MAX_FLAT_ROWS:
                return dict(_build(segments, self.starts, kind))
            return kept_arrays(snapshot.path, kind, names, lambda: dict(_build(segments, self.starts, kind)))

        def opened() -> tuple[Standardization, dict[int, tuple[Any, np.ndarray]]]:
            stored = arrays()
            codes = (code for code in range(3) if f"rows{code}" in stored)
            indexes = {
                code: (faiss.deserialize_index(stored[f"index{code}"]), stored[f"rows{code}"])
                for code in codes
            }
            return Standardization(*stored["scale"]), indexes

        self.scale, indexes = snapshot.derive_from_records(("vectors", kind), opened)
        removed = np.concatenate([segment.removed for segment in segments])
        self.by_polarity: dict[int, FaissIndex | None] = dict.fromkeys(range(3))
        self.by_polarity |= {
            code: FaissIndex(index, rows, removed[rows]) for code, (index, rows) in indexes.items()
        }


def _build(segments: Sequence[Segment], starts: np.ndarray, kind: str) -> Iterator[tuple[str, np.ndarray]]:
    has_peaks = [np.diff(segment.arrays["offsets"]) > 0 for segment in segments]
    scale = pool(
        moments_of(part.arrays["features"][kept]) for part, kept in zip(segments, has_peaks, strict=True)
    )
    yield "scale", np.array(scale)
    polarity = np.concatenate([segment.polarity(np.arange(segment.entry["rows"])) for segment in segments])
    usable = np.concatenate(has_peaks)
    if kind == "loss":
        usable &= ~np.isnan(np.concatenate([segment.arrays["precursor_mz"] for segment in segments]))

    def vectors(rows: np.ndarray) -> np.ndarray:
        parts = zip(segments, starts, np.split(rows, np.searchsorted(rows, starts[1:-1])), strict=False)
        return np.vstack(
            [
                joined(
                    segment.peaks(own - start, "unweighted"),
                    segment.arrays["features"][own - start],
                    scale,
                    kind,
                )
                for segment, start, own in parts
            ]
        )

    for code in np.unique(polarity[usable]).tolist():
        rows = np.flatnonzero(usable & (polarity == code))
        lists = 1 << round(math.log2(2 * math.sqrt(len(rows))))
        layout = "SQ8" if len(rows) <= MAX_FLAT_ROWS else f"IVF{lists},PQ{_DIMENSIONS // 2}x4fs"
        index = faiss.index_factory(_DIMENSIONS, layout, faiss.METRIC_INNER_PRODUCT)
        if isinstance(index, faiss.IndexIVF):
            index.cp.niter, index.cp.min_points_per_centroid = 8, 1
        examples = np.random.default_rng(0).permutation(rows)[
            : max(MAX_FLAT_ROWS, _EXAMPLES_PER_LIST * lists)
        ]
        index.train(vectors(np.sort(examples)))
        for start in range(0, len(rows), _SLAB):
            index.add(vectors(rows[start : start + _SLAB]))
        yield f"rows{code}", rows
        yield f"index{code}", faiss.serialize_index(index)
