"""The index behind ``retrieval="vector"`` holds a peak sketch joined with the 14 features.

A segment holds one serialized FAISS index for each polarity, of fragments and of neutral losses, so
they are mapped, checksummed and replaced with it. Removed rows are hidden, as HNSW cannot remove.
"""

from collections.abc import Iterator

import faiss
import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.sentropy.standardization import Standardization
from spectrail.engine.similarity.sketch import SIZE, sketches
from spectrail.engine.similarity.weighting import weigh

FEATURE_WEIGHT = 0.03  # from 0.1 up the features cost recall
_DIMENSIONS = SIZE + 16  # a multiple of 16 lets FAISS use its vector instructions
_MAX_FLAT_INDEX_ROWS = 1 << 15  # above this HNSW is the faster, at the same recall


def joined(cleaned: Batch, features: np.ndarray, scale: Standardization, kind: str) -> np.ndarray:
    vectors = np.zeros((cleaned.size, _DIMENSIONS), np.float32)
    origins = cleaned.singly_charged_mz if kind == "loss" else np.zeros(cleaned.size)
    vectors[:, :SIZE] = sketches(cleaned, weigh(cleaned, "entropy"), origins)
    vectors[:, SIZE : SIZE + 14] = FEATURE_WEIGHT * scale.apply(features).clip(-4, 4)
    return vectors


def vector_arrays(
    cleaned: Batch, features: np.ndarray, scale: Standardization
) -> Iterator[tuple[str, np.ndarray]]:
    yield "vector.scale", np.array(scale)
    has_peaks = np.diff(cleaned.offsets) > 0
    for kind, usable in (("fragment", has_peaks), ("loss", has_peaks & ~np.isnan(cleaned.precursor_mz))):
        for polarity in np.unique(cleaned.polarity[usable]):
            rows = np.flatnonzero(usable & (cleaned.polarity == polarity))
            vectors = joined(cleaned.take(rows), features[rows], scale, kind)
            # Losses are always scanned: a second HNSW would double the slowest step of a large add.
            is_large = kind == "fragment" and len(rows) > _MAX_FLAT_INDEX_ROWS
            index = faiss.index_factory(
                _DIMENSIONS, "HNSW24,SQ8" if is_large else "SQ8", faiss.METRIC_INNER_PRODUCT
            )
            if is_large:
                index.hnsw.efConstruction = 80
            index.train(vectors)
            index.add(vectors)
            yield f"vector.{kind}.{polarity}.rows", rows.astype(np.int32)
            yield f"vector.{kind}.{polarity}", faiss.serialize_index(index)
