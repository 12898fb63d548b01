"""A molecular network joins spectra by their mutual hybrid hits, and is pruned as GNPS does."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from spectrail.chemistry.adduct_notation import charge_of_ion
from spectrail.chemistry.mass_differences import name_difference
from spectrail.engine.batch import NEGATIVE, POSITIVE, batches
from spectrail.engine.charges import singly_charged
from spectrail.engine.spectrum import Spectrum
from spectrail.graph.repeats import find_repeats
from spectrail.index.snapshot import Snapshot
from spectrail.search.hits import Hits
from spectrail.search.options import SearchOptions
from spectrail.search.plan import make_plan
from spectrail.search.searcher import LocalIndex, Searcher

_NODE_METADATA = ("adduct", "formula", "inchikey", "smiles")
_ANNOTATION = ("library_id", "name", "score", "inchikey", "smiles")

Pair = tuple[str, str]


def build_network(
    spectra: Iterable[Spectrum],
    snapshot: Snapshot,
    options: SearchOptions,
    top: int,
    max_component: int,
    annotator: Searcher | None,
    progress: Callable[[int], object] | None,
) -> Any:
    """Join the spectra by their mutual hits in the snapshot, which holds just these spectra."""
    import networkx

    fragments = make_plan(
        replace(options, mode="open", score="entropy"), snapshot.settings.merge_distance
    ).rule
    repeated_rows, leaders = find_repeats(snapshot, fragments)
    searcher = Searcher(LocalIndex(snapshot.without(repeated_rows)), {}, options)
    graph = networkx.Graph()
    masses: dict[str | None, float] = {}
    best: dict[Pair, Any] = {}
    for batch in batches(spectra, 4096):
        graph.add_nodes_from((spectrum.id, _attributes(spectrum)) for spectrum in batch)
        best.update(_best_hits(searcher.search([s for s in batch if s.id not in leaders]), top))
        masses |= {s.id: _singly_charged_mz(s) for s in batch if s.precursor_mz}
        for hit in annotator.search(batch) if annotator else ():
            graph.nodes[hit["query_id"]].update({f"hit_{key}": hit[key] for key in _ANNOTATION if hit[key]})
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
            if name := name_difference(masses[pair[0]] - masses[pair[1]]):
                edge["mass_difference"] = name
        graph.add_edge(*pair, **edge)
    for number, members in enumerate(sorted(networkx.connected_components(graph), key=len, reverse=True), 1):
        for id in members:
            graph.nodes[id]["component"] = number
    for id, leader in leaders.items():
        graph.nodes[id]["repeat_of"] = leader
    return graph


def _singly_charged_mz(spectrum: Spectrum) -> float:
    charge = charge_of_ion(spectrum.charge, spectrum.metadata.get("adduct"))
    polarity = NEGATIVE if spectrum.polarity == "negative" else POSITIVE
    return float(singly_charged(np.array(spectrum.precursor_mz), np.array(polarity), np.array(charge)))


def _attributes(spectrum: Spectrum) -> dict[str, Any]:
    known = {
        field: getattr(spectrum, field) for field in ("name", "precursor_mz", "polarity", "retention_time")
    }
    known |= {key: str(spectrum.metadata[key]) for key in _NODE_METADATA if spectrum.metadata.get(key)}
    return {key: value for key, value in known.items() if value is not None}


def _best_hits(hits: Hits, top: int) -> Iterator[tuple[Pair, Any]]:
    others = np.flatnonzero(hits["query_id"] != hits["library_id"])
    queries = hits.query_index[others]
    kept = others[np.arange(len(others)) - np.searchsorted(queries, queries) < top]
    columns = [hits[column][kept].tolist() for column in ("query_id", "library_id", "score", "matched_peaks")]
    return (((first, second), rest) for first, second, *rest in zip(*columns, strict=True))


def _within_size(strongest_first: list[Pair], most: int) -> Iterator[Pair]:
    """Keep, in one pass, the edges that are left if oversized components keep losing their weakest."""
    from networkx.utils import UnionFind

    components = UnionFind()
    for first, second in strongest_first:
        components.union(first, second)
        if components.weights[components[first]] <= most:
            yield first, second
