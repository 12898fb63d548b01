"""Molecular networking: each spectrum's hybrid search against the others, pruned as GNPS does."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from spectrail.chemistry.mass_differences import name_difference
from spectrail.engine.batch import batches
from spectrail.engine.checks import check_count
from spectrail.engine.spectrum import Spectrum
from spectrail.library import Library
from spectrail.search.options import options_from

_NODE_METADATA = ("adduct", "formula", "inchikey", "smiles")
_ANNOTATION = ("library_id", "name", "score", "inchikey", "smiles")
_LEAST_ANNOTATION_SCORE = 0.7

Pair = tuple[str, str]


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
) -> Any:
    """A networkx graph with a node for each spectrum.

    Two are joined if each is among the other's ``top`` hybrid hits. A component larger than
    ``max_component`` loses its weakest edges until it falls apart. With ``annotate``, nodes carry their
    best identity hit in that library, if it scores 0.7 or more. A library has its own ``preset``.
    """
    import networkx

    check_count("top", top)
    check_count("max_component", max_component)
    shared: dict[str, Any] = {
        "score": score,
        "fragment_tol": fragment_tol,
        "any_polarity": any_polarity,
        "threads": threads,
    }
    options: dict[str, Any] = shared | {
        "mode": "hybrid",
        "top": top + 1,
        "min_score": min_score,
        "min_matched_peaks": min_matched_peaks,
    }
    options_from(options)  # a bad option is refused before any spectrum is read

    graph = networkx.Graph()
    best: dict[Pair, Any] = {}
    with ExitStack() as stack:
        if not isinstance(spectra, Library):
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            given, spectra = (
                spectra,
                stack.enter_context(Library.create(folder, preset=preset, vectors=False, graph=False)),
            )
            spectra.add(given)
        for batch in batches(spectra, 4096):
            graph.add_nodes_from((spectrum.id, _attributes(spectrum)) for spectrum in batch)
            best.update(_best_hits(spectra, batch, top, options))
            if annotate is not None:
                for hit in annotate.search(batch, top=1, min_score=_LEAST_ANNOTATION_SCORE, **shared):
                    graph.nodes[hit["query_id"]].update(
                        {f"hit_{key}": hit[key] for key in _ANNOTATION if hit[key]}
                    )
            if progress:
                progress(len(batch))

    mutual = sorted(
        (pair for pair in best if pair[0] < pair[1] and pair[::-1] in best),
        key=lambda pair: (-best[pair][0], pair),
    )
    for pair in _within_size(mutual, max_component):
        edge = {"score": best[pair][0], "matched_peaks": best[pair][1]}
        first, second = (graph.nodes[id].get("precursor_mz") for id in pair)
        if first and second:
            edge["precursor_delta"] = round(abs(first - second), 6)
            if name := name_difference(first - second):
                edge["mass_difference"] = name
        graph.add_edge(*pair, **edge)
    for number, members in enumerate(sorted(networkx.connected_components(graph), key=len, reverse=True), 1):
        for id in members:
            graph.nodes[id]["component"] = number
    return graph


def _attributes(spectrum: Spectrum) -> dict[str, Any]:
    known = {
        field: getattr(spectrum, field) for field in ("name", "precursor_mz", "polarity", "retention_time")
    }
    known |= {key: str(spectrum.metadata[key]) for key in _NODE_METADATA if spectrum.metadata.get(key)}
    return {key: value for key, value in known.items() if value is not None}


def _best_hits(
    library: Library, batch: list[Spectrum], top: int, options: dict[str, Any]
) -> Iterator[tuple[Pair, Any]]:
    hits = library.search(batch, **options)
    others = np.flatnonzero(hits["query_id"] != hits["library_id"])
    queries = hits.query_index[others]
    kept = others[np.arange(len(others)) - np.searchsorted(queries, queries) < top]
    columns = [hits[column][kept].tolist() for column in ("query_id", "library_id", "score", "matched_peaks")]
    return (((first, second), rest) for first, second, *rest in zip(*columns, strict=True))


def _within_size(strongest_first: list[Pair], most: int) -> Iterator[Pair]:
    """Equal to removing the weakest edge of an oversized component again and again, but in one pass."""
    from networkx.utils import UnionFind

    components = UnionFind()
    for first, second in strongest_first:
        components.union(first, second)
        if components.weights[components[first]] <= most:
            yield first, second
