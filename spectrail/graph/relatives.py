"""The graph of analogues has a node for each compound, and an edge where the two are probably related."""

from typing import Any

import numpy as np

from spectrail.chemistry.formula import Formula
from spectrail.engine.batch import NEGATIVE, POSITIVE
from spectrail.engine.errors import InputError
from spectrail.graph.traversal import QUERY_NODE, SearchedTraversal, Start
from spectrail.index.compounds import with_derived_labels
from spectrail.index.matches import MILLION, QUERY, SCORE, gather_numbers, numbers
from spectrail.index.snapshot import Snapshot
from spectrail.index.storage.transaction import EDGE, Transaction
from spectrail.search.analogues.eligibility import MIN_STRUCTURE_SIMILARITY, for_analogues
from spectrail.search.indexes import LocalIndex
from spectrail.search.searcher import Searcher

RELATIVE = np.dtype(
    [*EDGE.descr, ("structure_similarity", "f4"), ("query_serial", "i8"), ("library_serial", "i8")]
)
"""The last two fields are the pair of spectra that shows the relation best."""
_SPECTRA_A_NODE = 6
_USUAL_ADDUCTS = ("[M+H]+", "[M-H]-")
_BEST_PEAK_COUNT = 20


class AnalogueTraversal(SearchedTraversal):
    """A compound is searched with several of its spectra, and is shown as the first of those."""

    def __init__(self, snapshot: Snapshot, txn: Transaction, start: Start) -> None:
        if snapshot.settings.has_peptides:
            raise InputError("analogues are for small molecules; --by peaks finds related peptides")
        super().__init__(snapshot, txn, start)
        self._searcher = Searcher(
            LocalIndex(snapshot), {"mode": "analogue", "top": 3 * snapshot.settings.max_neighbours}
        )
        self._eligible = for_analogues(snapshot)
        self._nodes: dict[int, int] = {self.compound(self.start): self.start}
        self._spectra_of: dict[int, list[int]] = {}
        # One polarity names the nodes, so that their precursors differ as their compounds do.
        self._polarity = NEGATIVE if self.spectrum(self.start).polarity == "negative" else POSITIVE

    def node(self, serial: int) -> dict[str, Any]:
        labels = with_derived_labels(self.spectrum(serial).metadata)
        return super().node(serial) | {
            key: str(labels[key]) if labels.get(key) else None for key in ("formula", "smiles")
        }

    def search(self, serial: int) -> np.ndarray:
        own = self.compound(serial)
        serials = (
            [serial]
            if serial == QUERY_NODE
            else [*dict.fromkeys([serial, *self._best_spectra(own)])][:_SPECTRA_A_NODE]
        )
        queries = [*map(self.spectrum, serials)]
        ranking = self._searcher.rank_analogues(queries, np.full(len(queries), own))[0]
        matches, segments, predicted = ranking.matches, ranking.segments, ranking.structure_similarity
        compounds = gather_numbers(matches, segments, lambda segment, rows: segment.compounds[rows], np.int64)
        found, edges = numbers(matches, segments, "serial", np.int64), []
        for compound in dict.fromkeys(compounds[predicted >= MIN_STRUCTURE_SIMILARITY].tolist()):
            hits = np.flatnonzero(compounds == compound)
            hits = hits[np.argsort(-predicted[hits], kind="stable")]
            # The best of several tries is too hopeful alone, so the second best has a say.
            second = (
                predicted[hits[1]] if len(hits) > 1 else predicted[hits[0]] * (0.7 if len(queries) > 1 else 1)
            )
            if (similarity := (predicted[hits[0]] + second) / 2) >= MIN_STRUCTURE_SIMILARITY:
                edge, other = np.zeros((), RELATIVE), self._node_of(compound)
                edge["serial"], edge["structure_similarity"], edge["distance"] = (
                    other,
                    similarity,
                    1 - similarity,
                )
                edge["similarity"], edge["precursor_delta"] = (
                    matches[hits[0], SCORE] / MILLION,
                    self._shift(serial, other),
                )
                edge["query_serial"], edge["library_serial"] = (
                    serials[matches[hits[0], QUERY]],
                    found[hits[0]],
                )
                edges.append(edge)
        edges.sort(key=lambda edge: float(edge["distance"]))
        return np.array(edges[: self.snapshot.settings.max_neighbours], RELATIVE)

    def _node_of(self, compound: int) -> int:
        if compound not in self._nodes:
            self._nodes[compound] = self._best_spectra(compound)[0]
        return self._nodes[compound]

    def _shift(self, first: int, second: int) -> float:
        """Take the difference of the formulas if both have one, as their adducts may differ."""
        spectra = [*map(self.spectrum, (first, second))]
        try:
            masses = [Formula.parse(str(spectrum.metadata["formula"])).mass for spectrum in spectra]
        except (InputError, KeyError):
            masses = [spectrum.precursor_mz or np.nan for spectrum in spectra]
        return masses[1] - masses[0]

    def _best_spectra(self, compound: int) -> list[int]:
        """Prefer the start's polarity, a usual adduct, and neither few peaks nor very many."""
        if compound not in self._spectra_of:
            ranked: list[tuple[bool, bool, float, int]] = []
            for segment in self._eligible.segments:
                rows = np.flatnonzero(segment.compounds == compound)
                rows = rows[segment.searchable[rows]]
                counts = segment.arrays["offsets"][rows + 1] - segment.arrays["offsets"][rows]
                ranked += zip(
                    (segment.polarity(rows) != self._polarity).tolist(),
                    [adduct not in _USUAL_ADDUCTS for adduct in segment.texts("adduct", rows)],
                    abs(np.log(counts / _BEST_PEAK_COUNT)).tolist(),
                    segment.arrays["serial"][rows].tolist(),
                    strict=True,
                )
            self._spectra_of[compound] = [entry[-1] for entry in sorted(ranked)[:_SPECTRA_A_NODE]]
        return self._spectra_of[compound]
