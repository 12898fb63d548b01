"""An IndexWriter makes one atomic change to a library.

New segment files are synced first. One LMDB commit then publishes the records and the manifest
that names those files, so a crash leaves the old library and, at worst, files that nothing names.
"""

import errno
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from spectrail.chemistry.peptides.labels import is_decoy, peptide_of
from spectrail.engine.errors import LibraryError
from spectrail.engine.sentropy.standardization import moments_of
from spectrail.engine.spectrum import Spectrum
from spectrail.index.preprocessing import Preprocessor
from spectrail.index.segment import FOLDER, Entry, Segment
from spectrail.index.settings import Settings, as_stored
from spectrail.index.storage import records
from spectrail.index.storage.array_file import write_arrays
from spectrail.index.storage.store import Store
from spectrail.index.storage.transaction import GRAPH, REMOVED, Manifest, Transaction
from spectrail.index.writing.merge_policy import segments_to_absorb, segments_to_merge
from spectrail.index.writing.segment_builder import SegmentBuilder

GraphUpdate = Callable[[Path, Transaction, Manifest, Sequence[Segment], int, Sequence[int]], None]
"""It is called before the commit with the segments, the first new serial number and the removed ones."""


@dataclass
class AddReport:
    """This says what an add did. ``renamed`` pairs each taken id with the id that the spectrum got.

    A peptide library counts the ``decoys`` of other programs, which it passes over, and the ``unlabelled``
    spectra. Any other library counts the ``peptides`` that it was given.
    """

    added: int = 0
    unchanged: int = 0
    replaced: int = 0
    renamed: list[tuple[str, str]] = field(default_factory=list)
    decoys: int = 0
    unlabelled: int = 0
    peptides: int = 0


class IndexWriter:
    def __init__(self, path: Path, txn: Transaction) -> None:
        self.path, self.txn = path, txn
        self.manifest = txn.manifest()
        self.preprocessor = Preprocessor(
            Settings(**self.manifest["settings"]), txn.model(), txn.format_version() or 1
        )
        self._first_serial = self.manifest["next_serial"]
        self.report = AddReport()
        self.compacts = False
        self.written: list[Path] = []
        self.retired: list[Path] = []
        self._builder = SegmentBuilder(self.preprocessor)
        self._removed: list[int] = []
        self._claimed: set[str] = set()

    def add(self, spectrum: Spectrum, replace: bool = False) -> int:
        """Return the serial number under which the spectrum is now stored, or -1 if it is passed over."""
        has_peptides = self.preprocessor.settings.has_peptides
        if has_peptides and is_decoy(spectrum):
            self.report.decoys += 1
            return -1
        wanted = id = spectrum.id or f"spectrum:{records.fingerprint(spectrum)[:16]}"
        may_replace = replace and id not in self._claimed  # never one that this same add brought
        if replace:
            self._claimed.add(id)
        while (serial := self.txn.serial_of(id)) is not None:
            stored = records.decode(self.txn.record(serial))
            source, other_source = (side.metadata.get("source_file") for side in (spectrum, stored))
            if source and not other_source:  # it may have been added before files were kept
                stored.metadata["source_file"] = source
            if (digest := records.fingerprint(spectrum)) == records.fingerprint(stored):
                self.report.unchanged += 1
                return serial
            if may_replace:
                self.remove(id)
                self.report.replaced += 1
            elif source and other_source not in (None, source) and id == spectrum.id:
                wanted = id = f"{source}:{id}"  # every run has a scan of this number
            else:
                id = f"{id}~{digest[:8]}"  # from the content, so that adding it again finds it
        if id != wanted:
            self.report.renamed.append((wanted, id))
        serial = self.manifest["next_serial"]
        self.manifest["next_serial"] += 1
        self.txn.put_record(serial, id, records.encode(spectrum, id))
        self.report.added += 1
        self.report.unlabelled += has_peptides and peptide_of(spectrum) is None
        self.report.peptides += not has_peptides and "proforma" in spectrum.metadata
        self._index(serial, id, spectrum)
        return serial

    def remove(self, id: str) -> bool:
        serial = self.txn.serial_of(id)
        if serial is not None:
            self.txn.delete_record(serial, id)
            self._removed.append(serial)
        return serial is not None

    def rebuild(self, preprocessor: Preprocessor, progress: Callable[[], object] | None = None) -> None:
        """Make every segment anew from the records. No old segment file is read."""
        self.preprocessor, self._builder = preprocessor, SegmentBuilder(preprocessor)
        self.manifest["settings"] = as_stored(preprocessor.settings)
        self.txn.put_format_version(preprocessor.format_version)
        self.txn.put_model(preprocessor.model_data)
        self.manifest.pop("graph", None)
        self.txn.clear(GRAPH)
        while self.manifest["segments"]:
            self._retire(self.manifest["segments"][-1])
        for stored in self._stored(0, self.manifest["next_serial"]):
            self._index(*stored)
            if progress:
                progress()

    def finish(self, update_graph: GraphUpdate) -> None:
        self._merge(segments_to_absorb(self.manifest["segments"], len(self._builder.serials)))
        self._mark_removed()
        for group in list(segments_to_merge(self.manifest["segments"], self.compacts)):
            self._merge(group)
        if self.manifest != self.txn.manifest():
            if self.preprocessor.settings.graph:
                segments = [Segment.open(self.path, entry, self.txn) for entry in self.manifest["segments"]]
                update_graph(self.path, self.txn, self.manifest, segments, self._first_serial, self._removed)
            self.txn.put_manifest(self.manifest)

    def _index(self, serial: int, id: str, spectrum: Spectrum) -> None:
        if self._builder.full:
            self._write_segment()
        self._builder.add(serial, id, spectrum)

    def _stored(self, start: int, stop: int) -> Iterator[tuple[int, str, Spectrum]]:
        for serial, record in self.txn.records(start):
            if serial >= stop:
                break
            spectrum = records.decode(record)
            yield serial, str(spectrum.id), spectrum

    def _merge(self, group: list[Entry]) -> None:
        """Write one segment of these and of the spectra that wait to be written."""
        for entry in group:
            self._retire(entry)
            for stored in self._stored(*entry["serials"]):
                self._builder.add(*stored)
        self._write_segment()
        self.manifest["segments"].sort(key=lambda entry: entry["serials"])

    def _write_segment(self) -> None:
        builder, self._builder = self._builder, SegmentBuilder(self.preprocessor)
        if not builder.serials:
            return
        file = self.path / FOLDER / f"{uuid.uuid4().hex}.segment"
        file.parent.mkdir(exist_ok=True)
        self.written.append(file)
        entry = {
            "name": file.name,
            "rows": len(builder.serials),
            "serials": [min(builder.serials), max(builder.serials) + 1],
            "layout": write_arrays(file, builder.arrays()),
        }
        self.manifest["segments"].append(entry)
        self._update_statistics(entry)

    def _mark_removed(self) -> None:
        serials = np.array(self._removed, np.int64)
        for entry in list(self.manifest["segments"]):
            if ((serials >= entry["serials"][0]) & (serials < entry["serials"][1])).any():
                segment = Segment.open(self.path, entry, self.txn)
                rows = np.flatnonzero(segment.removed | np.isin(segment.arrays["serial"], serials))
                self.txn.put(REMOVED, entry["name"].encode(), rows.astype("<u4").tobytes())
                self._update_statistics(entry)

    def _update_statistics(self, entry: Entry) -> None:
        segment = Segment.open(self.path, entry, self.txn)
        entry["spectra"] = entry["rows"] - len(segment.removed_rows)
        entry["moments"] = moments_of(segment.arrays["features"][segment.searchable])
        if not entry["spectra"]:
            self._retire(entry)

    def _retire(self, entry: Entry) -> None:
        self.manifest["segments"].remove(entry)
        self.txn.delete(REMOVED, entry["name"].encode())
        self.retired.append(self.path / FOLDER / entry["name"])


@contextmanager
def open_writer(store: Store, update_graph: GraphUpdate) -> Iterator[IndexWriter]:
    """Give a writer whose work is committed as one when the block ends, or undone on an error."""
    unpublished: list[Path] = []
    try:
        with store.writing() as txn:
            writer = IndexWriter(store.path, txn)
            named = {entry["name"] for entry in writer.manifest["segments"]}
            _delete([file for file in (store.path / FOLDER).glob("*.segment") if file.name not in named])
            unpublished = writer.written
            yield writer
            writer.finish(update_graph)
            unpublished = []  # from here on, an interrupt may come after the commit
    except BaseException as error:
        _delete(unpublished)
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise LibraryError(f"{store.path} is unchanged: {error.strerror}") from error
        raise
    _delete(writer.retired)


def _delete(files: list[Path]) -> None:
    for file in files:
        with suppress(OSError):  # Windows keeps a mapped file; a later change removes it
            file.unlink()
