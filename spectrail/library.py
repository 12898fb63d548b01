"""A library of reference spectra in a folder."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace as with_changes
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from spectrail.engine.checks import check_count, made_of
from spectrail.engine.coercion import several
from spectrail.engine.errors import LibraryError, UnknownId
from spectrail.engine.models.shipped import load_model
from spectrail.engine.spectrum import Spectrum
from spectrail.index import records
from spectrail.index.preprocessing import Scoring
from spectrail.index.settings import Settings, as_stored, with_preset
from spectrail.index.snapshot import Snapshot, reading
from spectrail.index.store import DATA_FILE, FORMAT_VERSION, Store, Transaction
from spectrail.index.writing.integrity import find_faults
from spectrail.index.writing.writer import AddReport, changing
from spectrail.search import comparison as mirror
from spectrail.search import lookup
from spectrail.search.hits import Hits, query_ids
from spectrail.search.options import SearchOptions, options_from

if TYPE_CHECKING:  # these bring FAISS, which is slow to import
    from spectrail.graph.explore import Graph

PathLike = str | os.PathLike[str]
SHARD_LIST = "shards.json"


class Library:
    """Use ``Library.create`` or ``Library.open``. One object may be shared by threads.

    Every call sees the library before or after a write, never between, and sees what other
    processes have written since the last call.
    """

    def __init__(self, store: Store) -> None:
        if not isinstance(store, Store):
            raise TypeError("use Library.open(path) or Library.create(path)")
        self.path = store.path
        self._store: Store | None = store
        self._snapshot: Snapshot | None = None

    @classmethod
    def create(cls, path: PathLike, **settings: Any) -> Self:
        """Make an empty library in a folder that is new or empty. ``Settings`` describes the keywords."""
        folder, scoring = Path(path).absolute(), _scoring(made_of(Settings, with_preset(settings)))
        check_new(Path(path))
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise LibraryError(f"{path} cannot be created: {error.strerror}") from None
        manifest = {"settings": as_stored(scoring.settings), "next_serial": 0, "segments": [], "sources": []}
        return cls(Store.acquire(folder, (manifest, scoring.model_data)))

    @classmethod
    def open(cls, path: PathLike) -> Self:
        folder = Path(path).absolute()
        if not is_library(folder):
            raise LibraryError(f"{path} {_what_else(folder)}")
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

    def find(
        self,
        *,
        name: str | None = None,
        inchikey: str | None = None,
        formula: str | None = None,
        top: int = 100,
    ) -> list[dict[str, Any]]:
        """Spectra by part of their name, the start of their InChIKey, or their formula."""
        check_count("top", top)
        return lookup.find(self._current(), {"name": name, "inchikey": inchikey, "formula": formula}, top)

    def add(
        self,
        spectra: Spectrum | Iterable[Spectrum],
        *,
        replace: bool = False,
        source: dict[str, str | None] | None = None,
    ) -> AddReport:
        """Add all of the spectra or, on an error, none.

        A spectrum that is already there changes nothing. A different one under a taken id gets a
        suffixed id, or with ``replace`` takes the old one's place. ``source`` says where they are
        from, and shows in ``info``.
        """
        with changing(self._open_store()) as change:
            for spectrum in several(spectra):
                change.add(spectrum, replace)
            if source and change.report.added:
                change.manifest["sources"].append(source)
        return change.report

    def remove(self, ids: str | Iterable[str]) -> int:
        """Remove all of these spectra or, if an id is unknown, none. Returns how many."""
        wanted = list(dict.fromkeys([ids] if isinstance(ids, str) else map(str, ids)))
        with changing(self._open_store()) as change:
            if unknown := [id for id in wanted if not change.remove(id)]:
                more = f" and {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
                raise UnknownId(unknown[0], f"{more}; nothing was removed")
        return len(wanted)

    def search(self, queries: Spectrum | Iterable[Spectrum], **options: Any) -> Hits:
        """Rank library spectra for each query. ``SearchOptions`` describes the keywords."""
        snapshot = self._current()
        return Hits(snapshot, list(several(queries)), options_from(options, snapshot.settings.has_peptides))

    def compare(
        self,
        query: str | Spectrum,
        reference: str | Spectrum,
        *,
        mode: str = "identity",
        score: str = "entropy",
        fragment_tol: str | float | None = None,
    ) -> dict[str, Any]:
        """The score of two spectra or ids, their cleaned peaks, and which of those are matched or shifted."""
        options = self._options({"mode": mode, "score": score, "fragment_tol": fragment_tol})
        return mirror.compare(
            self._current().scoring, self._resolve(query), self._resolve(reference), options
        )

    def nearest(
        self, queries: Spectrum | Iterable[Spectrum], *, top: int = 10, any_polarity: bool = False
    ) -> Any:
        """Annotation by semantic distance alone, as a pandas DataFrame.

        ``distance_weight`` sums to 1 for each query, however far its spectra are: it is no probability.
        """
        import pandas

        from spectrail.search.approximate.semantic_distance import annotate

        check_count("top", top)
        snapshot, spectra = self._current(), list(several(queries))
        columns = annotate(
            snapshot, snapshot.scoring.cleaned(snapshot.scoring.raw(spectra)), top, any_polarity
        )
        return pandas.DataFrame({"query_id": query_ids(spectra)[columns.pop("query")], **columns})

    @property
    def graph(self) -> "Graph":
        """The neighbour graph in S-Entropy space."""
        from spectrail.graph.explore import Graph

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
            "model_identity": snapshot.scoring.model.identity,
            "sources": snapshot.sources,
            "settings": as_stored(snapshot.settings),
        }

    def check(self, *, progress: Callable[[], object] | None = None) -> list[str]:
        """What is wrong with the library; nothing if it is whole. ``progress`` is called once a spectrum."""
        with self._reading() as txn:
            return list(find_faults(self.path, txn, progress))

    def compact(self) -> None:
        """Merge small segments, and drop the rows of removed spectra. Changes do most of this unasked."""
        with changing(self._open_store()) as change:
            change.compacts = True

    def rebuild(self, *, progress: Callable[[], object] | None = None, **settings: Any) -> None:
        """Make the indexes anew from the stored spectra: to repair them or to change settings."""
        with changing(self._open_store()) as change:
            chosen = made_of(Settings, as_stored(change.scoring.settings) | with_preset(settings))
            change.rebuild(
                _scoring(chosen) if "model" in settings else Scoring(chosen, change.scoring.model_data),
                progress,
            )

    def _resolve(self, spectrum: str | Spectrum) -> Spectrum:
        """The spectrum itself, or the stored one with that id."""
        try:
            return self[spectrum] if isinstance(spectrum, str | int) else next(several(spectrum))
        except KeyError:
            raise UnknownId(str(spectrum)) from None

    def _options(self, keywords: dict[str, Any]) -> SearchOptions:
        return options_from(keywords, self._current().settings.has_peptides)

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


def is_sharded(path: Path) -> bool:
    return (path / SHARD_LIST).is_file()


def _what_else(path: Path) -> str:
    """Why a path cannot be opened as a library."""
    if is_sharded(path):
        return "is a set of shards, which can only be searched"
    if path.is_file():
        return "is not a Spectrail library but a file; a command takes the library's folder first"
    if not path.exists():
        with suppress(OSError):
            similar = get_close_matches(path.name, [other.name for other in path.parent.iterdir()], 20, 0.75)
            for name in (name for name in similar if is_library(path.parent / name)):
                return f"does not exist; did you mean {name}?"
    fault = "is not a Spectrail library" if path.exists() else "does not exist"
    return f"{fault}; `spectrail add LIBRARY FILE` creates one"


def check_new(path: Path) -> None:
    if is_library(path):
        raise LibraryError(f"{path} is already a library")
    if path.exists() and not (path.is_dir() and all(file.suffix == ".mdb" for file in path.iterdir())):
        raise LibraryError(f"{path} exists and is not a library; choose a new or an empty folder")


def _scoring(settings: Settings) -> Scoring:
    """The model is copied in, so only its file's name is worth keeping."""
    return Scoring(with_changes(settings, model=Path(settings.model).name), load_model(settings.model).data)
