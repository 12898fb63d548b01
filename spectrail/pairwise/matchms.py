"""Spectrail's scores are offered here as a similarity of matchms."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from spectrail.pairwise.matrix import similarity_matrix

if TYPE_CHECKING:
    BaseSimilarity = object
else:
    try:
        from matchms.similarity.BaseSimilarity import BaseSimilarity
    except ImportError:  # the class still scores spectra
        BaseSimilarity = object


class SpectrailSimilarity(BaseSimilarity):
    """This similarity goes wherever one of matchms' own does, as in ``calculate_scores`` or a ``Pipeline``.

    Parameters
    ----------
    mode, score, fragment_tol, precursor_tol, min_score, min_matched_peaks, any_polarity
        ``similarity_matrix`` describes these.
    """

    is_commutative = False  # a width in ppm is taken from the query
    score_datatype = np.float64

    def __init__(
        self,
        mode: str = "open",
        score: str = "entropy",
        fragment_tol: str | float = "0.02Da",
        precursor_tol: str | float = "0.01Da",
        min_score: float = 0.0,
        min_matched_peaks: int = 1,
        any_polarity: bool = False,
    ) -> None:
        vars(self).update({name: value for name, value in locals().items() if name != "self"})

    def pair(self, reference: Any, query: Any) -> np.ndarray:
        """Score one pair. ``matrix`` is far quicker for many."""
        return np.asarray(self.matrix([reference], [query])[0, 0])

    def matrix(
        self,
        references: Sequence[Any],
        queries: Sequence[Any],
        array_type: str = "numpy",
        is_symmetric: bool = False,
        **_: Any,
    ) -> Any:
        """Return the scores with a row for each reference, as matchms has them."""
        scores = similarity_matrix(queries, references, sparse=array_type == "sparse", **vars(self)).T
        if array_type != "sparse":
            return scores
        from sparsestack import StackedSparseArray

        stacked, entries = StackedSparseArray(len(references), len(queries)), scores.tocoo()
        stacked.add_sparse_data(entries.row, entries.col, entries.data, "")
        return stacked

    def sparse_array(
        self,
        references: Sequence[Any],
        queries: Sequence[Any],
        idx_row: Any,
        idx_col: Any,
        is_symmetric: bool = False,
        **_: Any,
    ) -> np.ndarray:
        """Score the pairs that an earlier step of a pipeline has kept."""
        scores = similarity_matrix(queries, references, sparse=True, **vars(self))
        return scores[np.asarray(idx_col), np.asarray(idx_row)] if len(idx_row) else np.empty(0)
