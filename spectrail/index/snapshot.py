"""A Snapshot is a library as it stood at one commit. It stays usable whatever is written afterwards."""

import threading
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from spectrail.engine.batch import NEGATIVE, UNKNOWN
from spectrail.engine.sentropy.standardization import Standardization, pool
from spectrail.index.keyless import find_joins
from spectrail.index.preprocessing import Preprocessor
from spectrail.index.segment import Segment
from spectrail.index.settings import Settings
from spectrail.index.storage.transaction import Transaction

Derived = TypeVar("Derived")
_MAX_VIEWS = 16


class Snapshot:
    def __init__(self, path: Path, txn: Transaction, previous: "Snapshot | None" = None) -> None:
        manifest = txn.manifest()
        mapped = {segment.entry["name"]: segment.arrays for segment in previous.segments} if previous else {}
        self.path, self.version = path, txn.version
        self.settings = Settings(**manifest["settings"])
        self.preprocessor = Preprocessor(self.settings, txn.model(), txn.format_version() or 1)
        self.sources: list[dict[str, Any]] = manifest.get("sources", [])
        self.graph: dict[str, Any] = manifest.get("graph", {})
        stored = [Segment.open(path, entry, txn, mapped.get(entry["name"])) for entry in manifest["segments"]]
        self.joins = find_joins(stored)
        self.segments: list[Segment] = [segment.joined(self.joins) for segment in stored]
        self.size = sum(entry["spectra"] for entry in manifest["segments"])
        self._derived: dict[Hashable, Any] = {}
        self._of_records: dict[Hashable, Any] = {}
        self._deriving = threading.RLock()

    def derive(self, key: Hashable, make: Callable[[], Derived]) -> Derived:
        """Make something from the segments on its first use, and keep it under this key."""
        if key not in self._derived:
            with self._deriving:
                if key not in self._derived:
                    self._derived[key] = make()
        return self._derived[key]

    def derive_from_records(self, key: Hashable, make: Callable[[], Derived]) -> Derived:
        """Do as ``derive`` does, for something that all the views of a snapshot share."""
        with self._deriving:
            if key not in self._of_records:
                self._of_records[key] = make()
            return self._of_records[key]

    def view_for(self, key: Hashable, make: Callable[[], "Snapshot"]) -> "Snapshot":
        """Keep a view under a key that a user chose. Only the latest few are kept."""
        with self._deriving:
            views = self.derive("views", lambda: dict[Hashable, Snapshot]())
            views[key] = views.pop(key) if key in views else make()
            if len(views) > _MAX_VIEWS:
                del views[next(iter(views))]
            return views[key]

    def without(self, rows: Sequence[np.ndarray]) -> "Snapshot":
        """Return a view in which these rows of each segment count as removed too."""
        return self.with_segments(
            [segment.without(part) for segment, part in zip(self.segments, rows, strict=True)]
        )

    def with_segments(self, segments: list[Segment]) -> "Snapshot":
        view = copy(self)
        view.segments, view._derived = segments, {}
        return view

    def counts(self) -> dict[str, int]:
        """Count the spectra, the compounds, and the spectra of each kind that ``info`` shows."""
        counts = dict.fromkeys(
            ("positive", "negative", "without_precursor", "without_peaks_after_cleaning"), 0
        )
        compounds = [np.empty(0, np.int64)]
        for segment in self.segments:
            kept, starts = ~segment.removed, segment.arrays["polarity_starts"]
            counts["positive"] += int(kept[: starts[UNKNOWN]].sum())
            counts["negative"] += int(kept[starts[NEGATIVE] :].sum())
            counts["without_precursor"] += int(np.isnan(segment.arrays["precursor_mz"][kept]).sum())
            counts["without_peaks_after_cleaning"] += int((kept & ~segment.searchable).sum())
            compounds.append(np.unique(segment.compounds[kept]))
        return {"spectra": self.size, "compounds": len(np.unique(np.concatenate(compounds))), **counts}

    @cached_property
    def has_predicted(self) -> bool:
        return any(segment.has_predicted for segment in self.segments)

    @cached_property
    def standardization(self) -> Standardization:
        return pool(segment.entry["moments"] for segment in self.segments)
