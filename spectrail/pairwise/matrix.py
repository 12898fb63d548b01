"""``similarity_matrix`` scores every query against every reference."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from spectrail.engine.checks import check_choice
from spectrail.engine.coercion import as_spectra
from spectrail.engine.errors import require
from spectrail.engine.keywords import lists_keywords
from spectrail.engine.spectrum import Spectrum
from spectrail.index.matches import MILLION, QUERY, SCORE, numbers
from spectrail.library import index_of, temporary_library
from spectrail.search.filters.conditions import Where
from spectrail.search.options import MODES
from spectrail.search.searcher import Searcher

_SCORES_AT_ONCE = 1 << 22
_KEPT_METADATA = ("adduct", "spectrum_type")


@lists_keywords
def similarity_matrix(
    queries: Spectrum | Iterable[Spectrum],
    references: Spectrum | Iterable[Spectrum],
    *,
    sparse: bool = False,
    mode: str = "open",
    score: str = "entropy",
    top: int | None = None,
    min_score: float = 0.0,
    min_matched_peaks: int = 1,
    precursor_tol: str | float | None = None,
    fragment_tol: str | float | None = None,
    any_polarity: bool = False,
    max_shift: float | None = None,
    threads: int | None = None,
    where: Where = (),
) -> Any:
    """Score every query against every reference, as a search would. A pair that is no hit gets 0.

    Parameters
    ----------
    queries, references
        These are spectra of Spectrail or of matchms, or a library.
    sparse
        Return a ``scipy.sparse.csr_array``, which needs SciPy. With ``min_score`` or ``top`` it stays small.
    mode
        This is ``open``, which ignores the precursors, or else ``identity``, ``loss`` or ``hybrid``.
    top
        Only so many of each query's best scores are kept. None keeps them all.
    score, min_score, min_matched_peaks, precursor_tol, fragment_tol, any_polarity, max_shift, threads, where
        ``SearchOptions`` describes these. ``where`` sees every field but the id.

    Returns
    -------
    numpy.ndarray
        It has a row for each query and a column for each reference, in the order given.

    Examples
    --------
    >>> import spectrail
    >>> acid = spectrail.Spectrum([91.054, 119.049], [1, 1], 165.055)
    >>> ester = spectrail.Spectrum([91.054, 133.065], [1, 1], 179.071)
    >>> spectrail.similarity_matrix([acid, ester], [acid]).tolist()
    [[1.0], [0.5]]
    """
    arguments = dict(locals())
    check_choice("mode", mode, MODES)
    asked, known = list(as_spectra(queries)), list(as_spectra(references))
    arguments |= {"top": top or max(len(known), 1), "ionization": "any"}
    shape, step = (len(asked), len(known)), max(1, _SCORES_AT_ONCE // arguments["top"])
    result: Any = [] if sparse else np.zeros(shape)
    with temporary_library() as library:
        library.add(
            replace(
                s,
                id=f"{place:09}",
                name=s.name if where else None,
                metadata={key: value for key, value in s.metadata.items() if where or key in _KEPT_METADATA},
            )
            for place, s in enumerate(known)
        )
        searcher = Searcher(index_of(library), arguments)
        for start in range(0, max(len(asked), 1), step):
            _, matches, segments, *_ = searcher.rank(asked[start : start + step])[0]
            part = (
                matches[:, SCORE] / MILLION,
                start + matches[:, QUERY],
                numbers(matches, segments, "serial", np.int64),
            )
            if isinstance(result, list):
                result.append(part)
            else:
                result[part[1:]] = part[0]
    if not sparse:
        return result
    scores, rows, columns = map(np.concatenate, zip(*result, strict=True))
    return require("scipy.sparse", "analysis").csr_array((scores, (rows, columns)), shape)
