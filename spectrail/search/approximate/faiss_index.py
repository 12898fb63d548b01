"""One FAISS index is searched on a GPU where there is one, and else on the CPU."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import faiss
import numpy as np

from spectrail.engine.errors import SpectrailWarning

_MAX_GPU_NEIGHBOURS = 2048
ROWS_PER_PROBE = 16  # a longer shortlist is drawn from more of the lists
_gpu_lock = threading.Lock()  # a GPU index takes one caller at a time


class FaissIndex:
    """``labels`` names the vectors of the index; those marked in ``hidden`` are never returned."""

    def __init__(self, index: Any, labels: np.ndarray, hidden: np.ndarray | None = None) -> None:
        self._index = index
        self._hidden = 0 if hidden is None else int(hidden.sum())
        visible = np.ones(len(labels), np.bool_) if hidden is None else ~hidden
        self._labels = np.append(
            np.where(visible, labels, -1), -1
        )  # FAISS pads with -1, which lands on the last
        self._selector = (
            faiss.IDSelectorBitmap(np.packbits(visible, bitorder="little")) if self._hidden else None
        )

    def search(self, vectors: np.ndarray, count: int, threads: int = 1) -> np.ndarray:
        """Return the labels of each vector's nearest, with -1 where there is none."""
        count = min(count, self._index.ntotal)
        if count + self._hidden <= _MAX_GPU_NEIGHBOURS and self._gpu_index is not None:
            with _gpu_lock:  # it has no selectors, so it is asked for enough to cover the hidden ones
                return self._labels[self._gpu_index.search(vectors, count + self._hidden)[1]]
        parameters = None
        if isinstance(self._index, faiss.IndexIVFFastScan):
            parameters = faiss.SearchParametersIVF(sel=self._selector, nprobe=max(count // ROWS_PER_PROBE, 8))
        elif self._selector:
            parameters = faiss.SearchParameters(sel=self._selector)
        with faiss_threads(threads):
            return self._labels[self._index.search(vectors, count, params=parameters)[1]]

    @cached_property
    def _gpu_index(self) -> Any:
        """A GPU scans everything, whatever kind of index the CPU has."""
        is_of_features = isinstance(self._index, faiss.IndexIVF) and not isinstance(
            self._index, faiss.IndexIVFFastScan
        )
        if not faiss.get_num_gpus() or is_of_features:
            return None
        flat = faiss.IndexFlat(self._index.d, self._index.metric_type)
        flat.add(self._index.reconstruct_n(0, self._index.ntotal))
        try:
            with _gpu_lock:
                return faiss.index_cpu_to_all_gpus(flat, ngpu=1)
        except RuntimeError as error:
            warnings.warn(
                f"the GPU cannot hold an index, so the CPU is used: {error}", SpectrailWarning, stacklevel=2
            )
            return None


@contextmanager
def faiss_threads(count: int) -> Iterator[None]:
    """OpenMP keeps this number for each calling thread."""
    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(count)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(before)
