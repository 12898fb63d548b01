"""A Traversal holds the nodes and edges that one look-up in a graph has read."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.errors import InputError, LibraryError, UnknownId
from spectrail.engine.sentropy.standardization import Standardization
from spectrail.engine.similarity.weighting import weighted
from spectrail.engine.spectrum import Spectrum
from spectrail.graph.edges import describe_edges, edge_store, edges_of
from spectrail.index.compounds import compound_of
from spectrail.index.matches import gather_numbers, numbers
from spectrail.index.snapshot import Snapshot
from spectrail.index.storage import records
from spectrail.index.storage.transaction import EDGE, Transaction
from spectrail.search.approximate.feature_space import FeatureSpace
from spectrail.search.hits import HitColumns
from spectrail.search.indexes import LocalIndex
from spectrail.search.searcher import Searcher

Start = str | Spectrum
QUERY_NODE = -1
_MAX_STEPS, _MAX_SEARCHES = 2_000_000, 3_000
_RELATIVES = {"mode": "hybrid", "per_compound": True, "min_score": 0.4, "min_matched_peaks": 2}


class Traversal(ABC):
    def __init__(self, snapshot: Snapshot, txn: Transaction, start: Start) -> None:
        self.snapshot, self._txn = snapshot, txn
        self._spectra: dict[int, Spectrum] = {}
        self._around: dict[int, list[int]] = {}
        self._steps = 0
        if isinstance(start, Spectrum):
            self.start, self._spectra[QUERY_NODE] = QUERY_NODE, start
            self._query = self._cleaned([start])
            if not len(self._query.mz):
                raise InputError(f"{start.id or 'the query'}: no peaks are left after cleaning")
        else:
            self.start = self.serial_of(start)

    def serial_of(self, id: str) -> int:
        serial = self._txn.serial_of(str(id))
        if serial is None:
            raise UnknownId(str(id))
        return serial

    def spectrum(self, serial: int) -> Spectrum:
        if serial not in self._spectra:
            self._spectra[serial] = records.decode(self._txn.record(serial))
        return self._spectra[serial]

    def node(self, serial: int) -> dict[str, Any]:
        spectrum = self.spectrum(serial)
        id = spectrum.id or "query"
        while serial == QUERY_NODE and self._txn.serial_of(id) is not None:
            id += " (query)"
        return {"id": id, "name": spectrum.name, "precursor_mz": spectrum.precursor_mz}

    def around(self, serial: int) -> list[int]:
        self._steps += 1
        if self._steps > _MAX_STEPS:
            raise InputError(f"the look-up was given up after {_MAX_STEPS:,} steps through the graph")
        if serial not in self._around:
            self._around[serial] = self.edges(serial)["serial"].tolist()
        return self._around[serial]

    def similarities(self, serials: list[int]) -> np.ndarray:
        return self._from_start(serials)["similarity"]

    def _from_start(self, serials: list[int]) -> np.ndarray:
        peaks = weighted(
            self._cleaned([self.spectrum(serial) for serial in (self.start, *serials)]), "entropy"
        )
        pairs = np.column_stack([np.zeros(len(serials), np.int64), np.arange(1, len(serials) + 1)])
        return describe_edges(peaks, peaks, pairs, self.snapshot.settings)

    def _cleaned(self, spectra: list[Spectrum]) -> Batch:
        return self.snapshot.preprocessor.cleaned(self.snapshot.preprocessor.raw(spectra))

    @abstractmethod
    def edges(self, serial: int) -> np.ndarray: ...


class FeatureTraversal(Traversal):
    """This follows the stored S-Entropy graph."""

    def __init__(self, snapshot: Snapshot, txn: Transaction, start: Start) -> None:
        if not snapshot.settings.graph:
            raise LibraryError("this library keeps no neighbour graph; `spectrail rebuild --graph` adds one")
        super().__init__(snapshot, txn, start)
        self._query_edges = np.empty(0, EDGE)
        if isinstance(start, Spectrum) and snapshot.size:
            self._link_query(self._query)

    def edges(self, serial: int) -> np.ndarray:
        if serial == QUERY_NODE:
            return self._query_edges
        backwards = self._query_edges[self._query_edges["serial"] == serial]
        if not len(backwards):
            return edges_of(edge_store(self.snapshot, self._txn), serial)
        backwards["serial"], backwards["precursor_delta"] = QUERY_NODE, -backwards["precursor_delta"]
        return np.concatenate([edges_of(edge_store(self.snapshot, self._txn), serial), backwards])

    def _link_query(self, cleaned: Batch) -> None:
        snapshot = self.snapshot
        scale = Standardization(*np.array(snapshot.graph["scale"]))
        space = snapshot.derive("graph space", lambda: FeatureSpace(snapshot.segments, scale))
        vectors = space.place(snapshot.preprocessor.features(cleaned))
        points, distances = space.nearest(vectors, cleaned.polarity, snapshot.settings.max_neighbours)
        serials = space.serial[points[distances < snapshot.settings.tau]]
        self._query_edges = self._from_start(serials.tolist())
        self._query_edges["serial"], self._query_edges["distance"] = serials, distances[0, : len(serials)]


class SearchedTraversal(Traversal):
    """This finds the edges of a node by a search, when the node is reached."""

    def __init__(self, snapshot: Snapshot, txn: Transaction, start: Start) -> None:
        super().__init__(snapshot, txn, start)
        self._searched: dict[int, np.ndarray] = {}

    def edges(self, serial: int) -> np.ndarray:
        if serial not in self._searched:
            if len(self._searched) >= _MAX_SEARCHES:
                raise InputError(f"the look-up was given up after {_MAX_SEARCHES:,} searches")
            self._searched[serial] = self.search(serial)
        return self._searched[serial]

    def compound(self, serial: int) -> int:
        own = compound_of(self.spectrum(serial), str(self.spectrum(serial).id))
        return self.snapshot.joins.get(own, own)

    @abstractmethod
    def search(self, serial: int) -> np.ndarray: ...


class PeakTraversal(SearchedTraversal):
    """This joins a spectrum to its best hybrid hits among other compounds."""

    def search(self, serial: int) -> np.ndarray:
        snapshot, most = self.snapshot, self.snapshot.settings.max_neighbours
        ranking, _ = Searcher(LocalIndex(snapshot), _RELATIVES | {"top": 10 * most + 1}).rank(
            [self.spectrum(serial)]
        )
        hits, edges = HitColumns(ranking), np.zeros(len(ranking.matches), EDGE)
        edges["serial"] = numbers(ranking.matches, snapshot.segments, "serial", np.int64)
        edges["similarity"], edges["distance"] = hits["score"], 1 - hits["score"]
        edges["precursor_delta"] = -hits["precursor_delta"]
        compounds = gather_numbers(
            ranking.matches, snapshot.segments, lambda part, rows: part.compounds[rows], np.int64
        )
        edges = edges[compounds != self.compound(serial)]
        # Predicted homologues all score alike, and those of the nearest mass are the ones to show.
        return edges[np.lexsort((abs(edges["precursor_delta"]), edges["distance"]))[:most]]
