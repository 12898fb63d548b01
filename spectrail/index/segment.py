"""A Segment is one immutable file of search arrays, with the rows that have been removed from it since."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spectrail.engine.batch import Batch, ragged_positions
from spectrail.engine.jit import read_only
from spectrail.formats.columns.texts import Texts
from spectrail.index.labels import hash_texts, unpack_texts
from spectrail.index.postings import Postings
from spectrail.index.storage.array_file import ArrayFile
from spectrail.index.storage.transaction import REMOVED, Transaction
from spectrail.index.traits import PREDICTED

FOLDER = "segments"
NO_RETENTION = read_only(np.empty((0, 2)))
Entry = dict[str, Any]
"""A segment's line in the manifest."""


class References(NamedTuple):
    """These are a segment's spectra, weighted for one score and sorted by polarity, then precursor."""

    offsets: np.ndarray
    mz: np.ndarray
    weight: np.ndarray
    precursor_mz: np.ndarray
    singly_charged_mz: np.ndarray
    polarity_starts: np.ndarray
    block_starts: np.ndarray
    id_rank: np.ndarray
    id_order: np.ndarray
    compound: np.ndarray
    removed: np.ndarray
    max_peaks: int
    retention: np.ndarray  # a time and an index for each row, where a search is limited by them


class Segment:
    def __init__(
        self,
        entry: Entry,
        arrays: ArrayFile,
        removed_rows: np.ndarray,
        joins: Mapping[int, int] | None = None,
        library: str = "",
    ) -> None:
        """``joins`` maps compounds without an InChIKey to those that they are part of.

        ``library`` is the name that hits give its library.
        """
        self.entry, self.library = entry, library
        self._joins = joins
        self.arrays = arrays
        self.removed_rows = removed_rows
        self._references: dict[tuple[str, bool], References] = {}
        self._postings: dict[tuple[str, str], Postings] = {}

    @classmethod
    def open(
        cls, library: Path, entry: Entry, txn: Transaction, arrays: ArrayFile | None = None
    ) -> "Segment":
        removed_rows = np.frombuffer(txn.get(REMOVED, entry["name"].encode()) or b"", "<u4")
        return cls(
            entry,
            arrays or ArrayFile(library / FOLDER / entry["name"], entry["layout"]),
            removed_rows,
            None,
            library.name,
        )

    @cached_property
    def removed(self) -> np.ndarray:
        removed = np.zeros(self.entry["rows"], np.bool_)
        removed[self.removed_rows] = True
        return read_only(removed)

    @cached_property
    def compounds(self) -> np.ndarray:
        """Each row's compound is a hash."""
        stored = self.arrays["compound"]
        if not self._joins:
            return stored
        joined, rows = stored.copy(), np.flatnonzero(np.isin(stored, list(self._joins)))
        joined[rows] = [self._joins[compound] for compound in stored[rows].tolist()]
        return read_only(joined)

    @cached_property
    def searchable(self) -> np.ndarray:
        """Mark the rows that are not removed and have a peak left after cleaning."""
        return ~self.removed & (np.diff(self.arrays["offsets"]) > 0)

    @property
    def ion_mz(self) -> np.ndarray:
        """Return the precursors as they were given.

        A peptide library is sorted and searched by mass instead.
        """
        return self.arrays["ion_mz" if "ion_mz" in self.arrays else "precursor_mz"]

    def without(self, rows: np.ndarray) -> "Segment":
        """Return a view of the segment in which these rows count as removed too."""
        return Segment(
            self.entry, self.arrays, np.union1d(self.removed_rows, rows), self._joins, self.library
        )

    def joined(self, joins: Mapping[int, int], library: str = "") -> "Segment":
        return Segment(self.entry, self.arrays, self.removed_rows, joins, library or self.library)

    def excluded_for_charge(self, charge: int) -> np.ndarray:
        return read_only(self.removed | (self.arrays["charge"] != charge))

    def references(self, score: str, decoys: bool = False) -> References:
        if (score, decoys) not in self._references:
            self._references[score, decoys] = self._read_references(score, decoys)
        return self._references[score, decoys]

    def postings(self, kind: str, score: str) -> Postings:
        """The kind is ``fragment`` or ``loss``."""
        if (kind, score) not in self._postings:
            names = ("grid", "directory", "rows", f"levels.{score}")
            self._postings[kind, score] = Postings(*(self._of(score, f"{kind}.{name}") for name in names))
        return self._postings[kind, score]

    def peaks(self, rows: np.ndarray, score: str = "entropy") -> Batch:
        """Return the peaks of these rows, with their weights as intensities."""
        stored = self.references(score)
        offsets, peaks = ragged_positions(stored.offsets, rows.astype(np.int64))
        mz, polarity = stored.mz[peaks].astype(np.float64), self.polarity(rows)
        return Batch(
            offsets,
            mz,
            stored.weight[peaks],
            stored.precursor_mz[rows],
            polarity,
            np.zeros_like(polarity),
            stored.singly_charged_mz[rows],
        )

    def polarity(self, rows: np.ndarray) -> np.ndarray:
        return (np.searchsorted(self.arrays["polarity_starts"], rows, "right") - 1).astype(np.int8)

    @property
    def has_source_files(self) -> bool:
        return "source_file.text" in self.arrays

    @cached_property
    def has_predicted(self) -> bool:
        return bool((self.arrays["traits"] & PREDICTED).any())

    def texts(self, label: str, rows: np.ndarray) -> list[str | None]:
        if label == "source_file" and not self.has_source_files:
            return [None] * len(rows)
        return unpack_texts(self.arrays[f"{label}.offsets"], self.arrays[f"{label}.text"], rows)

    def packed_texts(self, label: str, rows: np.ndarray) -> Texts:
        offsets, letters = ragged_positions(self.arrays[f"{label}.offsets"], rows)
        return Texts(offsets, self.arrays[f"{label}.text"].take(letters), np.arange(len(rows)))

    def text_hashes(self, label: str, rows: np.ndarray) -> np.ndarray:
        if label not in self._hashes:
            self._hashes[label] = hash_texts(self.arrays[f"{label}.offsets"], self.arrays[f"{label}.text"])
        return self._hashes[label].take(rows)

    @cached_property
    def _hashes(self) -> dict[str, np.ndarray]:
        return {}

    def _of(self, score: str, name: str, decoys: bool = False) -> np.ndarray:
        return self.arrays["decoy." * decoys + "mlp." * (score == "mlp") + name]

    def _read_references(self, score: str, decoys: bool) -> References:
        arrays = self.arrays
        return References(
            offsets=self._of(score, "offsets", decoys),
            mz=self._of(score, "mz", decoys),
            weight=self._of(score, f"weight.{score}", decoys),
            precursor_mz=arrays["precursor_mz"],
            singly_charged_mz=arrays[
                "singly_charged_mz" if "singly_charged_mz" in arrays else "precursor_mz"
            ],
            polarity_starts=arrays["polarity_starts"],
            block_starts=arrays["block_starts"],
            id_rank=arrays["id_rank"],
            id_order=arrays["id_order"],
            compound=self.compounds,
            removed=self.removed,
            max_peaks=int(np.diff(self._of(score, "offsets", decoys)).max()),
            retention=NO_RETENTION,
        )
