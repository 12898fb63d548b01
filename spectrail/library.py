"""The Library that users hold hands its work on to the index, the Searcher and the graph."""

import dataclasses
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from spectrail.engine.checks import check_count
from spectrail.engine.coercion import as_spectra
from spectrail.engine.errors import InputError, LibraryError, UnknownId
from spectrail.engine.keywords import UNSET, lists_keywords, merge_keywords
from spectrail.engine.models.shipped import load_model
from spectrail.engine.notebook import html_facts
from spectrail.engine.spectrum import Spectrum
from spectrail.graph.updates import update_graph
from spectrail.index.folders import PathLike, check_new, is_library, library_names, why_not_a_library
from spectrail.index.preprocessing import Preprocessor
from spectrail.index.reader import IndexReader
from spectrail.index.settings import Settings, as_stored, with_changes
from spectrail.index.storage import records
from spectrail.index.storage.store import DATA_FILE, Store
from spectrail.index.upgrades import rebuild_advice
from spectrail.index.writing.integrity import find_faults
from spectrail.index.writing.writer import AddReport, IndexWriter, open_writer
from spectrail.search import comparison, lookup
from spectrail.search.filters.conditions import Where
from spectrail.search.filters.wanted_peaks import WantedPeaks
from spectrail.search.hits import Hits, query_ids
from spectrail.search.indexes import LocalIndex, SearchIndex, combine
from spectrail.search.options import SearchOptions, resolve_options
from spectrail.search.searcher import Searcher, search_and_warn

if TYPE_CHECKING:  # these bring FAISS, which is slow to import
    from spectrail.graph.explore import Graph


class Library:
    """A library of reference spectra lives in a folder. Get one from ``create`` or ``open``.

    Threads may share one object. Every call sees the library before or after a write, never between, and
    sees what other processes have written since the last call. The examples of the methods go on from
    this one.

    Examples
    --------
    >>> import spectrail
    >>> caffeine = spectrail.Spectrum([110.071, 138.066], [20, 100], 195.088, id="a", name="caffeine")
    >>> library = spectrail.Library.create("standards")
    >>> library.add(caffeine).added
    1
    """

    def __init__(self, store: Store) -> None:
        if not isinstance(store, Store):
            raise TypeError("use Library.open(path) or Library.create(path)")
        self.path = store.path
        self._reader = IndexReader(store)

    @classmethod
    @lists_keywords
    def create(
        cls,
        path: PathLike,
        settings: Settings | None = None,
        *,
        preset: str = UNSET,
        precursor_margin: float | None = UNSET,
        merge_distance: float = UNSET,
        noise_floor: float = UNSET,
        denoise: bool = UNSET,
        model: PathLike = UNSET,
        feature_set: str = UNSET,
        alpha: float = UNSET,
        beta: float = UNSET,
        k: int = UNSET,
        vectors: bool = UNSET,
        graph: bool = UNSET,
        tau: float = UNSET,
        max_neighbours: int = UNSET,
    ) -> Self:
        """Make an empty library.

        Parameters
        ----------
        path
            The folder must be new or empty.
        settings
            This gives the settings as one object. A keyword overrides its field.
        preset, precursor_margin, merge_distance, noise_floor, denoise, model, feature_set
            ``Settings`` describes these and the remaining keywords.

        Returns
        -------
        Library
            It is open, and may be used in a ``with`` block.

        Examples
        --------
        >>> with spectrail.Library.create("peptides", preset="peptide") as peptides:
        ...     len(peptides)
        0
        """
        preprocessor = _preprocessor_for(Settings(**merge_keywords(Settings, settings, locals())))
        folder = Path(path).absolute()
        check_new(Path(path))
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise LibraryError(f"{path} cannot be created: {error.strerror}") from None
        manifest = {
            "settings": as_stored(preprocessor.settings),
            "next_serial": 0,
            "segments": [],
            "sources": [],
        }
        return cls(Store.acquire(folder, (manifest, preprocessor.model_data)))

    @classmethod
    def open(cls, path: PathLike) -> Self:
        """Open a library that exists.

        Parameters
        ----------
        path
            This is its folder.

        Returns
        -------
        Library
            It is open, and may be used in a ``with`` block.

        Examples
        --------
        >>> with spectrail.Library.open("standards") as again:
        ...     again["a"].name
        'caffeine'
        """
        folder = Path(path).absolute()
        if not is_library(folder):
            raise LibraryError(f"{path} {why_not_a_library(folder)}")
        return cls(Store.acquire(folder))

    def close(self) -> None:
        """Release the library's files. Hits that it gave stay valid."""
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Library {str(self.path)!r}>"

    def _repr_html_(self) -> str:
        try:
            snapshot = self._reader.snapshot()
        except LibraryError as error:
            return html_facts(str(error), {})
        return html_facts(
            f"Library {self.path.name}", {**snapshot.counts(), "preset": snapshot.settings.preset}
        )

    def __len__(self) -> int:
        with self._reader.store.reading() as txn:
            return sum(entry["spectra"] for entry in txn.manifest()["segments"])

    def __contains__(self, id: object) -> bool:
        with self._reader.store.reading() as txn:
            return txn.serial_of(str(id)) is not None

    def __getitem__(self, id: str) -> Spectrum:
        """Return the spectrum with this id, as it was added."""
        with self._reader.store.reading() as txn:
            serial = txn.serial_of(str(id))
            if serial is None:
                raise KeyError(id)
            return records.decode(txn.record(serial))

    def __iter__(self) -> Iterator[Spectrum]:
        """Yield every spectrum, in the order of arrival."""
        return map(records.decode, self._reader.store.records())

    def find(
        self,
        *,
        name: str | None = None,
        inchikey: str | None = None,
        formula: str | None = None,
        top: int = 100,
        fragment: float | Iterable[float] = (),
        loss: float | Iterable[float] = (),
        min_intensity: float = 0.0,
        fragment_tol: str | float = "0.01Da",
    ) -> list[dict[str, Any]]:
        """Look spectra up by their labels or their peaks. All that is given must fit.

        Parameters
        ----------
        name
            This is part of a name, in any letter case.
        inchikey
            This is an InChIKey, or its start.
        formula
            This is a whole molecular formula.
        top
            No more than this many spectra are listed.
        fragment, loss
            A spectrum must have each of these fragments and neutral losses, among its cleaned peaks.
        min_intensity
            Those peaks must reach this share of the base peak.
        fragment_tol
            They may be this far off.

        Returns
        -------
        list of dict
            Each has a spectrum's id, labels and precursor. The shortest names come first.

        Examples
        --------
        >>> [entry["id"] for entry in library.find(name="CAFF")]
        ['a']
        """
        check_count("top", top)
        labels = {"name": name, "inchikey": inchikey, "formula": formula}
        return lookup.find(
            self._reader.snapshot(), labels, top, WantedPeaks.of(fragment, loss, min_intensity, fragment_tol)
        )

    def add(
        self,
        spectra: Spectrum | Iterable[Spectrum],
        *,
        replace: bool = False,
        source: dict[str, str | None] | None = None,
    ) -> AddReport:
        """Add all of the spectra or, on an error, none. A spectrum that is already there changes nothing.

        Parameters
        ----------
        spectra
            These are the reference spectra, or just one.
        replace
            A different spectrum under a taken id takes the old one's place. Otherwise it gets a suffixed
            id.
        source
            This says where the spectra are from, and shows in ``info``.

        Returns
        -------
        AddReport
            It counts what became of the spectra.

        Examples
        --------
        >>> library.add(caffeine).unchanged
        1
        """
        with writer_of(self) as writer:
            for spectrum in as_spectra(spectra):
                writer.add(spectrum, replace)
            if source and writer.report.added:
                writer.manifest["sources"].append(source)
        return writer.report

    def remove(self, ids: str | Iterable[str]) -> int:
        """Remove all of these spectra or, if an id is unknown, none.

        Parameters
        ----------
        ids
            These are the ids of the spectra, or just one.

        Returns
        -------
        int
            This many spectra were removed.

        Examples
        --------
        >>> library.remove("a"), len(library)
        (1, 0)
        """
        wanted = list(dict.fromkeys([ids] if isinstance(ids, str) else map(str, ids)))
        with writer_of(self) as writer:
            if unknown := [id for id in wanted if not writer.remove(id)]:
                more = f" and {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
                raise UnknownId(unknown[0], f"{more}; nothing was removed")
        return len(wanted)

    @lists_keywords
    def search(
        self,
        queries: Spectrum | Iterable[Spectrum],
        options: SearchOptions | None = None,
        *,
        mode: str | None = None,
        score: str | None = None,
        retrieval: str | None = None,
        top: int | None = None,
        min_score: float | None = None,
        min_matched_peaks: int | None = None,
        precursor_tol: str | float | None = None,
        fragment_tol: str | float | None = None,
        isotope_error: int | None = None,
        any_polarity: bool | None = None,
        per_compound: bool | None = None,
        fdr: float | None = None,
        rerank: bool | None = None,
        shortlist: int | None = None,
        threads: int | None = None,
        level: str | None = None,
        max_shift: float | None = None,
        where: Where | None = None,
        rt_tol: str | float | None = None,
        ri_tol: float | None = None,
        ionization: str | None = None,
        also: "Library | Iterable[Library]" = (),
    ) -> Hits:
        """Rank the library's spectra for each query.

        Parameters
        ----------
        queries
            These are the unknown spectra, or just one.
        options
            This gives the options as one object. A keyword overrides its field.
        mode, score, retrieval, top, min_score, min_matched_peaks, precursor_tol, fragment_tol
            ``SearchOptions`` describes these and the remaining keywords. None stands for the library's
            default. An option that has no effect on the search gives a ``SpectrailWarning``.
        also
            These open libraries are searched too, and all are rated as one. The column ``library`` says which
            holds a hit.

        Returns
        -------
        Hits
            They come in the order of the queries, and each query's best hit comes first.

        Examples
        --------
        >>> unknown = spectrail.Spectrum([110.072, 138.067], [25, 100], 195.087)
        >>> library.search(unknown, top=1)["name"].tolist()
        ['caffeine']
        >>> len(library.search(unknown, spectrail.SearchOptions(mode="open", min_matched_peaks=3)))
        0
        """
        return search_and_warn(Searcher(index_of(self, also), locals(), options), queries)

    def compare(
        self,
        query: str | Spectrum,
        reference: str | Spectrum,
        *,
        mode: str = "identity",
        score: str = "entropy",
        fragment_tol: str | float | None = None,
    ) -> dict[str, Any]:
        """Score two spectra as a search would, and show which of their peaks match.

        Parameters
        ----------
        query, reference
            Each is a spectrum, or the id of one in the library.
        mode, score, fragment_tol
            ``SearchOptions`` describes these.

        Returns
        -------
        dict
            It has ``score`` and ``matched_peaks``, and under ``query`` and ``reference`` the cleaned peaks,
            each marked as matched, shifted or neither. In analogue mode, ``changed_atoms`` lists the atoms of
            the reference's SMILES where the query probably differs, if the peaks show that.

        Examples
        --------
        >>> library.compare(caffeine, "a")["matched_peaks"]
        2
        """
        reader, arguments = self._reader, {"mode": mode, "score": score, "fragment_tol": fragment_tol}
        preprocessor = reader.snapshot().preprocessor
        options = resolve_options(preprocessor.settings.preset, arguments)
        return comparison.compare(preprocessor, reader.resolve(query), reader.resolve(reference), options)

    def nearest(
        self, queries: Spectrum | Iterable[Spectrum], *, top: int = 10, any_polarity: bool = False
    ) -> Any:
        """Annotate queries by their semantic distance in S-Entropy space alone.

        Parameters
        ----------
        queries
            These are the unknown spectra, or just one.
        top
            This many spectra are listed for each query.
        any_polarity
            This lets positive and negative spectra match.

        Returns
        -------
        pandas.DataFrame
            Its ``distance_weight`` sums to 1 for each query, however far the spectra are, so it is no
            probability.

        Examples
        --------
        >>> library.nearest(caffeine)["library_id"].tolist()
        ['a']
        """
        import pandas

        from spectrail.search.approximate.nearest import annotate

        check_count("top", top)
        snapshot, spectra = self._reader.snapshot(), list(as_spectra(queries))
        columns = annotate(
            snapshot, snapshot.preprocessor.cleaned(snapshot.preprocessor.raw(spectra)), top, any_polarity
        )
        return pandas.DataFrame({"query_id": query_ids(spectra)[columns.pop("query")], **columns})

    @property
    def graph(self) -> "Graph":
        """This leads from a spectrum to its neighbours; see ``Graph``."""
        from spectrail.graph.explore import Graph

        return Graph(lambda: self._reader.reading())

    def info(self) -> dict[str, Any]:
        """Describe the library.

        Returns
        -------
        dict
            It has the counts of spectra, the size on disk, the sources and the settings. Its ``advice``
            says what a rebuild would mend.

        Examples
        --------
        >>> library.info()["compounds"]
        1
        """
        snapshot = self._reader.snapshot()
        return {
            **snapshot.counts(),
            "segments": len(snapshot.segments),
            "bytes": (self.path / DATA_FILE).stat().st_size
            + sum(segment.entry["layout"]["bytes"] for segment in snapshot.segments),
            "format_version": snapshot.preprocessor.format_version,
            "model_identity": snapshot.preprocessor.model.identity,
            "sources": snapshot.sources,
            "settings": as_stored(snapshot.settings),
            "advice": rebuild_advice(self._reader),
        }

    def check(self, *, progress: Callable[[], object] | None = None) -> list[str]:
        """Verify every checksum, record and id.

        Parameters
        ----------
        progress
            This is called once for each spectrum.

        Returns
        -------
        list of str
            Each names a fault. The list is empty if the library is whole.

        Examples
        --------
        >>> library.check()
        []
        """
        with self._reader.store.reading() as txn:
            return list(find_faults(self.path, txn, progress))

    def compact(self) -> None:
        """Merge small segments, and drop the rows of removed spectra. Changes do most of this unasked.

        Examples
        --------
        >>> library.compact()
        >>> library.info()["segments"]
        1
        """
        with writer_of(self) as writer:
            writer.compacts = True

    @lists_keywords
    def rebuild(
        self,
        settings: Settings | None = None,
        *,
        progress: Callable[[], object] | None = None,
        preset: str = UNSET,
        precursor_margin: float | None = UNSET,
        merge_distance: float = UNSET,
        noise_floor: float = UNSET,
        denoise: bool = UNSET,
        model: PathLike = UNSET,
        feature_set: str = UNSET,
        alpha: float = UNSET,
        beta: float = UNSET,
        k: int = UNSET,
        vectors: bool = UNSET,
        graph: bool = UNSET,
        tau: float = UNSET,
        max_neighbours: int = UNSET,
    ) -> None:
        """Make the indexes anew from the stored spectra, to repair them or to change settings.

        Parameters
        ----------
        progress
            This is called once for each spectrum.
        settings
            This gives the settings as one object. A keyword overrides its field.
        preset, precursor_margin, merge_distance, noise_floor, denoise, model, feature_set
            ``Settings`` describes these and the remaining keywords. A setting that is not given stays as it
            is.

        Examples
        --------
        >>> library.rebuild(noise_floor=0.5)
        >>> library.compare("a", "a")["matched_peaks"]
        1
        """
        changes = merge_keywords(Settings, settings, locals())
        with writer_of(self) as writer:
            old = writer.preprocessor
            chosen = with_changes(old.settings, changes)
            keeps_model = model is UNSET and chosen.model == old.settings.model
            writer.rebuild(
                Preprocessor(chosen, old.model_data) if keeps_model else _preprocessor_for(chosen), progress
            )


def reader_of(library: Library) -> IndexReader:
    """Give other parts of Spectrail the library's reader, which is not public."""
    if not isinstance(library, Library):
        raise InputError(f"expected an open library, as from Library.open(path), not {library!r:.60}")
    return library._reader


def writer_of(library: Library) -> AbstractContextManager[IndexWriter]:
    """Give other parts of Spectrail a writer, whose block is one atomic change to the library."""
    return open_writer(library._reader.store, update_graph)


def index_of(library: Library, also: Library | Iterable[Library] = ()) -> SearchIndex:
    """Give other parts of Spectrail the library as it now stands, with any others, for a Searcher."""
    if also == () or (not also and not isinstance(also, Library)):
        reader = library._reader
        index, snapshot = reader.index, reader.snapshot()
        if index is None or index.snapshot is not snapshot:
            index = reader.index = LocalIndex(snapshot)
        return index
    libraries = [library, *([also] if isinstance(also, Library | str | Path) else also)]
    if not all(isinstance(other, Library) for other in libraries):
        raise InputError("also takes open libraries, as from Library.open(path)")
    return combine(
        [other._reader.snapshot() for other in {other.path.resolve(): other for other in libraries}.values()]
    )


def by_name(libraries: Sequence[Library]) -> dict[str, Library]:
    """Map the names that the column ``library`` uses to the libraries."""
    return dict(zip(library_names([library.path for library in libraries]), libraries, strict=True))


@contextmanager
def temporary_library(preset: str = "molecule") -> Iterator[Library]:
    """Give an empty library that lasts for the block, for spectra that are only searched exactly."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        Library.create(folder, preset=preset, vectors=False, graph=False) as library,
    ):
        yield library


def _preprocessor_for(settings: Settings) -> Preprocessor:
    """Load the settings' model. The library keeps a copy, so only its file's name is stored."""
    return Preprocessor(
        dataclasses.replace(settings, model=Path(settings.model).name), load_model(settings.model).data
    )
