"""``network`` makes a molecular network of a library, or of any spectra."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

from spectrail.engine.checks import check_choice, check_count, check_range
from spectrail.engine.errors import SpectrailWarning
from spectrail.engine.spectrum import Spectrum
from spectrail.graph.molecular_network import build_network
from spectrail.library import Library, index_of, reader_of, temporary_library
from spectrail.search.options import resolve_options
from spectrail.search.searcher import Searcher

_MIN_ANNOTATION_SCORE = 0.7


def network(
    spectra: Library | Iterable[Spectrum],
    *,
    min_score: float = 0.7,
    min_matched_peaks: int = 6,
    top: int = 10,
    max_component: int = 100,
    score: str = "entropy",
    fragment_tol: str | float | None = None,
    preset: str = "molecule",
    any_polarity: bool = False,
    threads: int | None = None,
    annotate: Library | None = None,
    progress: Callable[[int], object] | None = None,
    by: str = "peaks",
    min_similarity: float = 0.45,
    merge_scans: bool | None = None,
) -> Any:
    """Make a molecular network, in which two spectra are joined if each is a top hybrid hit of the other.

    Parameters
    ----------
    spectra
        This is a library, or any spectra.
    min_score, min_matched_peaks, score, fragment_tol, any_polarity, threads
        ``SearchOptions`` describes these.
    top
        Each end of an edge is among this many best hits of the other.
    max_component
        A larger component loses its weakest edges until it falls apart.
    preset
        This is ``molecule`` or ``peptide``. A library has its own.
    annotate
        Nodes carry their best identity hit in this library, if it scores 0.7 or more. Their
        neighbours without one get an ``inferred_name``.
    progress
        This is called with each further number of spectra that have been searched.
    by
        ``peaks`` joins spectra by their hybrid score. ``analogue`` joins them by the predicted likeness of
        their structures, which takes the place of ``min_score`` and ``min_matched_peaks``.
    min_similarity
        With ``analogue``, this is the least ``structure_similarity`` of an edge.
    merge_scans
        The scans of one ion become one node. None does this with ``analogue`` only.

    Returns
    -------
    networkx.Graph
        Unless scans are merged, it has a node for each spectrum. Where one ion was scanned many hundreds of
        times, the scans after its first 100 get no edges, but the attribute ``repeat_of``.

    Examples
    --------
    >>> import spectrail
    >>> acid = spectrail.Spectrum([91.054, 119.049], [1, 2], 165.055, id="acid")
    >>> ester = spectrail.Spectrum([91.054, 133.065], [1, 2], 179.071, id="ester")
    >>> spectrail.network([acid, ester], min_matched_peaks=2).edges["acid", "ester"]["matched_peaks"]
    2
    """
    check_count("top", top)
    check_count("max_component", max_component)
    shared = {"score": score, "fragment_tol": fragment_tol, "any_polarity": any_polarity, "threads": threads}
    hybrid = shared | {
        "mode": "hybrid",
        "top": top + 1,
        "min_score": min_score,
        "min_matched_peaks": min_matched_peaks,
    }
    check_choice("by", by, ("peaks", "analogue"))
    check_range("min_similarity", min_similarity)
    if by == "analogue":
        for name, default in {"min_score": 0.7, "min_matched_peaks": 6, "score": "entropy"}.items():
            if hybrid[name] != default:
                message = f"{name} has no effect on a network by analogue; see min_similarity"
                warnings.warn(message, SpectrailWarning, stacklevel=2)
        hybrid |= {"mode": "analogue", "min_score": 0, "min_matched_peaks": 2}
    resolve_options("molecule", hybrid)  # a bad option is refused before any spectrum is read
    identity = shared | {"top": 1, "min_score": _MIN_ANNOTATION_SCORE}
    annotator = None if annotate is None else Searcher(index_of(annotate), identity)
    with ExitStack() as stack:
        if isinstance(spectra, Library):
            library = spectra
        else:
            library = stack.enter_context(temporary_library(preset))
            library.add(spectra)
        snapshot = reader_of(library).snapshot()
        options = resolve_options(snapshot.settings.preset, hybrid)
        merges, least = (
            by == "analogue" if merge_scans is None else merge_scans,
            min_similarity * (by == "analogue"),
        )
        return build_network(
            library, snapshot, options, top, max_component, annotator, progress, merges, least
        )
