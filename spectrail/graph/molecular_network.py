"""A molecular network joins spectra by their mutual hits, and is pruned as GNPS does."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from spectrail.chemistry.adduct_notation import charge_of_ion
from spectrail.chemistry.mass_differences import name_difference, name_shift
from spectrail.engine.batch import NEGATIVE, POSITIVE, batches
from spectrail.engine.charges import singly_charged
from spectrail.engine.spectrum import Spectrum
from spectrail.graph.repeats import find_repeats, merge_scans
from spectrail.index.snapshot import Snapshot
from spectrail.search.hits import Hits
from spectrail.search.indexes import LocalIndex
from spectrail.search.options import SearchOptions
from spectrail.search.plan import make_plan
from spectrail.search.searcher import Searcher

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
    merges: bool = False,
    min_similarity: float = 0,
) -> Any:
    """Join the spectra by their mutual hits in the snapshot, which holds just these spectra."""
    import networkx

    fragments = make_plan(
        replace(options, mode="open", score="entropy"), snapshot.settings.merge_distance
    ).rule
    repeated_rows, leaders = (
        merge_scans(snapshot, spectra, fragments) if merges else find_repeats(snapshot, fragments)
    )
    searcher = Searcher(LocalIndex(snapshot.without(repeated_rows)), {}, options)
    graph = networkx.Graph()
    masses: dict[str | None, float] = {}
    best: dict[Pair, Any] = {}
    for batch in batches(spectra, 4096):
        graph.add_nodes_from((spectrum.id, _attributes(spectrum)) for spectrum in batch)
        best.update(
            _best_hits(searcher.search([s for s in batch if s.id not in leaders]), top, min_similarity)
        )
        masses |= {s.id: _singly_charged_mz(s) for s in batch if s.precursor_mz}
        for hit in annotator.search(batch) if annotator else ():
            graph.nodes[hit["query_id"]].update({f"hit_{key}": hit[key] for key in _ANNOTATION if hit[key]})
        if progress:
            progress(len(batch))
    mutual = sorted(
        (pair for pair in best if pair[0] < pair[1] and pair[::-1] in best),
        key=lambda pair: (-best[pair][2], pair),
    )
    for pair in _within_size(mutual, max_component):
        edge = {"score": best[pair][0], "matched_peaks": best[pair][1]}
        if options.mode == "analogue":
            edge["structure_similarity"] = round((best[pair][2] + best[pair[::-1]][2]) / 2, 4)
        first, second = (graph.nodes[id].get("precursor_mz") for id in pair)
        if first and second:
            edge["precursor_delta"] = round(abs(first - second), 6)
            if name := name_difference(masses[pair[0]] - masses[pair[1]]):
                edge["mass_difference"] = name
        graph.add_edge(*pair, **edge)
    if merges:
        _fold_repeats(graph, leaders)
    pass_on_annotations(graph)
    for number, members in enumerate(sorted(networkx.connected_components(graph), key=len, reverse=True), 1):
        for id in members:
            graph.nodes[id]["component"] = number
    for id, leader in () if merges else leaders.items():
        graph.nodes[id]["repeat_of"] = leader
    return graph


def _fold_repeats(graph: Any, leaders: dict[str, str]) -> None:
    """Each ion keeps one node, with the ids of its other scans and the best hit of any of them."""
    merged: dict[str, list[str]] = defaultdict(list)
    for id, leader in leaders.items():
        merged[leader].append(id)
        if (node := graph.nodes[id]).get("hit_score", 0) > (kept := graph.nodes[leader]).get("hit_score", 0):
            for key in _ANNOTATION:
                kept.pop(f"hit_{key}", None)
            kept.update({key: value for key, value in node.items() if key.startswith("hit_")})
    graph.remove_nodes_from(leaders)
    for id, node in graph.nodes.items():
        node["scans"] = 1 + len(merged[id])
        if merged[id]:
            node["merged_ids"] = "; ".join(merged[id])


def pass_on_annotations(graph: Any, key: str = "hit_name") -> None:
    """Name each node without an annotation after its closest neighbour with one, marked as inferred."""
    for id, node in graph.nodes.items():
        named = [other for other in graph[id] if key in graph.nodes[other]]
        if named and key not in node:
            other = max(
                named,
                key=lambda other: graph[id][other].get("structure_similarity", graph[id][other]["score"]),
            )
            shift = node.get("precursor_mz", np.nan) - graph.nodes[other].get("precursor_mz", np.nan)
            step = "" if np.isnan(shift) else f" ({name_shift(shift) or f'{shift:+.3f}'})"
            node.update(inferred_name=f"relative of {graph.nodes[other][key]}{step}", inferred_from=other)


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


def _best_hits(hits: Hits, top: int, min_similarity: float) -> Iterator[tuple[Pair, Any]]:
    strength = "structure_similarity" if "structure_similarity" in hits.columns else "score"
    others = np.flatnonzero((hits["query_id"] != hits["library_id"]) & (hits[strength] >= min_similarity))
    queries = hits.query_index[others]
    kept = others[np.arange(len(others)) - np.searchsorted(queries, queries) < top]
    columns = [
        hits[column][kept].tolist()
        for column in ("query_id", "library_id", "score", "matched_peaks", strength)
    ]
    return (((first, second), rest) for first, second, *rest in zip(*columns, strict=True))


def _within_size(strongest_first: list[Pair], most: int) -> Iterator[Pair]:
    """Keep, in one pass, the edges that are left if oversized components keep losing their weakest."""
    from networkx.utils import UnionFind

    components = UnionFind()
    for first, second in strongest_first:
        components.union(first, second)
        if components.weights[components[first]] <= most:
            yield first, second
