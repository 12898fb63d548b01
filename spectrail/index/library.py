"""A library of reference spectra in a folder."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from spectrail.engine.batch import pack
from spectrail.engine.checks import check_count
from spectrail.engine.cleaning import clean
from spectrail.engine.errors import InputError, LibraryError
from spectrail.engine.spectrum import Spectrum
from spectrail.index import records
from spectrail.index.change import AddReport, changing
from spectrail.index.check import find_faults
from spectrail.index.hits import Hits, query_ids
from spectrail.index.options import options_from
from spectrail.index.search import search
from spectrail.index.settings import Settings
from spectrail.index.snapshot import Snapshot, reading
from spectrail.index.store import DATA_FILE, FORMAT_VERSION, Store, Transaction

if TYPE_CHECKING:  # these bring FAISS, which is slow to import
    from spectrail.index.graph import Graph

PathLike = str | os.PathLike[str]


class Library:
    """Use ``Library.create`` or ``Library.open``. One object may be shared by threads.

    Every call sees the library before or after a write, never between, and sees what other
    processes have written since the last call.
    """

    def __init__(self, store: Store) -> None:
        self.path = store.path
        self._store: Store | None = store
        self._snapshot: Snapshot | None = None

    @classmethod
    def create(cls, path: PathLike, **settings: Any) -> Self:
        """Make an empty library in a folder that is new or empty. ``Settings`` describes the keywords."""
        folder, stored = Path(path).absolute(), Settings(**settings).to_stored()
        if is_library(folder):
            raise LibraryError(f"{path} is already a library")
        if folder.exists() and not (
            folder.is_dir() and all(file.suffix == ".mdb" for file in folder.iterdir())
        ):
            raise LibraryError(f"{path} exists and is not a library; choose a new or an empty folder")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise LibraryError(f"{path} cannot be created: {error.strerror}") from None
        return cls(Store.acquire(folder, {"settings": stored, "next_serial": 0, "segments": []}))

    @classmethod
    def open(cls, path: PathLike) -> Self:
        folder = Path(path).absolute()
        if not is_library(folder):
            fault = "is not a Spectrail library" if folder.exists() else "does not exist"
            raise LibraryError(f"{path} {fault}; `spectrail add LIBRARY FILE` creates one")
        return cls(Store.acquire(folder))

    def close(self) -> None:
        store, self._store, self._snapshot = self._store, None, None
        if store:
            store.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Library {str(self.path)!r}>"

    def __len__(self) -> int:
        with self._reading() as txn:
            return sum(entry["spectra"] for entry in txn.manifest()["segments"])

    def __contains__(self, id: object) -> bool:
        with self._reading() as txn:
            return txn.serial_of(str(id)) is not None

    def __getitem__(self, id: str) -> Spectrum:
        """The spectrum as it was added."""
        with self._reading() as txn:
            serial = txn.serial_of(str(id))
            if serial is None:
                raise KeyError(id)
            return records.decode(txn.record(serial))

    def __iter__(self) -> Iterator[Spectrum]:
        """Every spectrum, in the order of arrival."""
        with self._reading() as txn:
            for _, record in txn.records():
                yield records.decode(record)

    def add(self, spectra: Spectrum | Iterable[Spectrum], *, replace: bool = False) -> AddReport:
        """Add all of the spectra or, on an error, none.

        A spectrum that is already there changes nothing. A different one under a taken id gets a
        suffixed id, or with ``replace`` takes the old one's place.
        """
        with changing(self._open_store()) as change:
            for spectrum in _several(spectra):
                change.add(spectrum, replace)
        return change.report

    def remove(self, ids: str | Iterable[str]) -> int:
        """Remove all of these spectra or, if an id is unknown, none. Returns how many."""
        wanted = list(dict.fromkeys([ids] if isinstance(ids, str) else map(str, ids)))
        with changing(self._open_store()) as change:
            if unknown := [id for id in wanted if not change.remove(id)]:
                more = f" and {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
                raise InputError(f'{self.path} has no spectrum "{unknown[0]}"{more}; nothing was removed')
        return len(wanted)

    def search(self, queries: Spectrum | Iterable[Spectrum], **options: Any) -> Hits:
        """Rank library spectra for each query. ``SearchOptions`` describes the keywords."""
        chosen, snapshot, spectra = options_from(options), self._current(), list(_several(queries))
        cleaning = snapshot.settings.cleaning
        found = search(snapshot, len(spectra), lambda part: clean(pack(spectra[part]), cleaning), chosen)
        return Hits(snapshot, spectra, found, chosen)

    def nearest(
        self, queries: Spectrum | Iterable[Spectrum], *, top: int = 10, any_polarity: bool = False
    ) -> Any:
        """Annotation by semantic distance alone, as a pandas DataFrame.

        ``distance_weight`` sums to 1 for each query, however far its spectra are: it is no probability.
        """
        import pandas

        from spectrail.index.semantic import annotate

        check_count("top", top)
        snapshot, spectra = self._current(), list(_several(queries))
        columns = annotate(snapshot, clean(pack(spectra), snapshot.settings.cleaning), top, any_polarity)
        return pandas.DataFrame({"query_id": query_ids(spectra)[columns.pop("query")], **columns})

    @property
    def graph(self) -> "Graph":
        """The neighbour graph in S-Entropy space."""
        from spectrail.index.graph import Graph

        return Graph(self._reading_whole)

    def info(self) -> dict[str, Any]:
        snapshot = self._current()
        counts = dict.fromkeys(
            ("positive", "negative", "without_precursor", "without_peaks_after_cleaning"), 0
        )
        compounds = [np.empty(0, np.int64)]
        for segment in snapshot.segments:
            kept, starts = ~segment.removed, segment.arrays["polarity_starts"]
            counts["positive"] += int(kept[: starts[1]].sum())
            counts["negative"] += int(kept[starts[2] :].sum())
            counts["without_precursor"] += int(np.isnan(segment.arrays["precursor_mz"][kept]).sum())
            counts["without_peaks_after_cleaning"] += int((kept & ~segment.searchable).sum())
            compounds.append(np.unique(segment.arrays["compound"][kept]))
        return {
            "spectra": snapshot.size,
            "compounds": len(np.unique(np.concatenate(compounds))),
            **counts,
            "segments": len(snapshot.segments),
            "bytes": (self.path / DATA_FILE).stat().st_size
            + sum(segment.entry["layout"]["bytes"] for segment in snapshot.segments),
            "format_version": FORMAT_VERSION,
            "settings": snapshot.settings.to_stored(),
        }

    def check(self, *, progress: Callable[[], object] | None = None) -> list[str]:
        """What is wrong with the library; nothing if it is whole. ``progress`` is called once a spectrum."""
        with self._reading() as txn:
            return list(find_faults(self.path, txn, progress))

    def rebuild(self, *, progress: Callable[[], object] | None = None, **settings: Any) -> None:
        """Make the indexes anew from the stored spectra: to repair, to free space or to change settings."""
        with changing(self._open_store()) as change:
            change.rebuild(Settings(**change.settings.to_stored() | settings), progress)

    def _open_store(self) -> Store:
        if self._store is None:
            raise LibraryError(f"{self.path} has been closed")
        return self._store

    def _reading(self) -> AbstractContextManager[Transaction]:
        return self._open_store().reading()

    def _current(self) -> Snapshot:
        store, snapshot = self._open_store(), self._snapshot
        if snapshot is None or snapshot.version != store.version():
            with self._reading_whole() as (snapshot, _):
                pass
        return snapshot

    @contextmanager
    def _reading_whole(self) -> Iterator[tuple[Snapshot, Transaction]]:
        with reading(self._open_store(), self._snapshot) as (snapshot, txn):
            self._snapshot = snapshot
            yield snapshot, txn


def is_library(path: Path) -> bool:
    return (path / DATA_FILE).is_file()


def _several(spectra: Spectrum | Iterable[Spectrum]) -> Iterable[Spectrum]:
    if isinstance(spectra, str | os.PathLike):
        raise InputError(f'expected spectra, not a path; use spectrail.read("{spectra}")')
    return [spectra] if isinstance(spectra, Spectrum) else spectra
