"""Shards split a library into immutable parts, which are searched as if they were one."""

import json
import shutil
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Self

import msgpack

from spectrail.engine.checks import check_count
from spectrail.engine.errors import LibraryError
from spectrail.engine.keywords import lists_keywords
from spectrail.engine.models.npz import npz_bytes
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.output import atomic_text
from spectrail.index.folders import SHARD_LIST, PathLike
from spectrail.index.settings import as_stored
from spectrail.library import Library, reader_of
from spectrail.search.analogues.rarity import library_rarity
from spectrail.search.filters.conditions import Where
from spectrail.search.hits import Hits
from spectrail.search.options import SearchOptions
from spectrail.search.searcher import Searcher, search_and_warn
from spectrail.sharding.sharded_index import RARITY_FILE, ShardedIndex
from spectrail.sharding.tasks import build_shard, snapshot_of
from spectrail.sharding.workers import Workers


class Shards:
    """A set of shards lives in a folder that has one path on every machine.

    Get one from ``create`` or ``open``. The examples of the methods go on from this one.

    Examples
    --------
    >>> import spectrail
    >>> caffeine = spectrail.Spectrum([110.071, 138.066], [20, 100], 195.088, id="a", name="caffeine")
    >>> library = spectrail.Library.create("standards")
    >>> library.add(caffeine).added
    1
    >>> shards = spectrail.Shards.create("parts", library, 2)
    """

    def __init__(self, path: Path, scheduler: Any) -> None:
        self.path = path
        try:
            listing = json.loads((path / SHARD_LIST).read_bytes())
            folders, self._size = (
                [path / Path(name).name for name in listing["shards"]],
                int(listing["spectra"]),
            )
            joins = {int(keyless): int(keyed) for keyless, keyed in listing.get("joins", ())}
            preprocessor = snapshot_of(folders[0]).preprocessor
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise LibraryError(f"{path} is not a whole set of shards ({error})") from None
        self._index = ShardedIndex(
            folders,
            preprocessor,
            joins,
            Workers(scheduler),
            ("source_file",) * bool(listing.get("has_source_files")),
        )

    @classmethod
    def open(cls, path: PathLike, *, scheduler: Any = None) -> Self:
        """Open a set of shards that exists.

        Parameters
        ----------
        path
            This is its folder.
        scheduler
            This is a dask address or Client. Without one, the work is done in this process.

        Returns
        -------
        Shards
            They may be used in a ``with`` block.

        Examples
        --------
        >>> with spectrail.Shards.open("parts") as again:
        ...     len(again)
        1
        """
        return cls(Path(path).absolute(), scheduler)

    @classmethod
    def create(cls, path: PathLike, library: Library, shards: int, *, scheduler: Any = None) -> Self:
        """Split a library as it stands. Shards cannot be changed afterwards.

        Parameters
        ----------
        path
            The folder must be new.
        library
            This open library is split, and is left as it is.
        shards
            This many shards are made.
        scheduler
            This is a dask address or Client. Without one, the work is done in this process.

        Returns
        -------
        Shards
            They may be used in a ``with`` block.

        Examples
        --------
        >>> with spectrail.Shards.create("one-part", library, 1) as whole:
        ...     len(whole)
        1
        """
        check_count("shards", shards, maximum=100_000)
        if (folder := Path(path).absolute()).exists():
            raise LibraryError(f"{path} exists; shards need a new folder")
        with closing(Workers(scheduler)) as workers, ExitStack() as undo:
            folder.mkdir(parents=True)
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
            spools = [folder / f"{number:05}.records" for number in range(shards)]
            with reader_of(library).reading() as (snapshot, txn):
                stored = txn.records()
                for number, spool in enumerate(spools):
                    with spool.open("wb") as file:
                        share = islice(stored, (snapshot.size + number) // shards)
                        file.writelines(msgpack.packb(record) for _, record in share)
            settings = as_stored(replace(snapshot.settings, vectors=False, graph=False))
            names = workers.each(build_shard, spools, settings, snapshot.preprocessor.model_data)
            for entry in folder.iterdir():  # the spools, and what a dead worker left
                if entry.name not in names:
                    shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
            if not snapshot.settings.has_peptides:
                (folder / RARITY_FILE).write_bytes(npz_bytes({"rarity": library_rarity(snapshot)}))
            with atomic_text(folder / SHARD_LIST) as listing:
                json.dump(
                    {
                        "spectra": snapshot.size,
                        "shards": names,
                        "joins": [*snapshot.joins.items()],
                        "has_source_files": any(part.has_source_files for part in snapshot.segments),
                    },
                    listing,
                    indent=1,
                )
            undo.pop_all()
        return cls(folder, scheduler)

    def close(self) -> None:
        """Release the shards' files, and disconnect from a scheduler that was given by its address."""
        self._index.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self._size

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
    ) -> Hits:
        """Search as ``Library.search`` does, with exact retrieval.

        Parameters
        ----------
        queries
            These are the unknown spectra, or just one.
        options
            This gives the options as one object. A keyword overrides its field.
        mode, score, retrieval, top, min_score, min_matched_peaks, precursor_tol, fragment_tol
            ``SearchOptions`` describes these and the remaining keywords. None stands for the library's
            default. An option that has no effect on the search gives a ``SpectrailWarning``.

        Returns
        -------
        Hits
            They are complete. If a shard cannot be searched, an error is raised instead.

        Examples
        --------
        >>> shards.search(caffeine)["name"].tolist()
        ['caffeine']
        """
        hits = search_and_warn(Searcher(self._index, locals(), options), queries)
        hits.unrated(), hits.notes()  # the rating is made now, while the cluster is there
        return hits


def index_of_shards(shards: Shards) -> ShardedIndex:
    """Give other parts of Spectrail the shards' index, for a Searcher."""
    return shards._index
