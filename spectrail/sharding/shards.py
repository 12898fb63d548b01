"""Splitting a library, and searching its shards as if they were one."""

import json
import shutil
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from copy import copy
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Self

import msgpack
import numpy as np

from spectrail.engine.batch import Batch, has_unit_resolution
from spectrail.engine.checks import check_count
from spectrail.engine.coercion import several
from spectrail.engine.errors import InputError, LibraryError
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.output import whole_text
from spectrail.index.matches import merge
from spectrail.index.settings import as_stored
from spectrail.index.snapshot import Snapshot
from spectrail.library import SHARD_LIST, Library, PathLike
from spectrail.search.candidates import Searched, is_rated_by_network
from spectrail.search.exact.scan import SEGMENT
from spectrail.search.hits import Hits
from spectrail.search.options import SearchOptions, options_from
from spectrail.search.unmatched import nearest_miss
from spectrail.sharding.tasks import build_shard, explain_shard, search_shard, snapshot_of
from spectrail.sharding.workers import Workers


class Shards:
    """Use ``Shards.create`` or ``Shards.open``. The folder must have one path on every machine.

    ``scheduler`` is a dask address or Client. Without one, the work is done in this process.
    """

    def __init__(self, path: Path, scheduler: Any) -> None:
        self.path = path
        try:
            listing = json.loads((path / SHARD_LIST).read_bytes())
            self._folders, self._size = (
                [path / Path(name).name for name in listing["shards"]],
                int(listing["spectra"]),
            )
            self._first = snapshot_of(self._folders[0])
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise LibraryError(f"{path} is not a whole set of shards ({error})") from None
        self._workers = Workers(scheduler)

    @classmethod
    def open(cls, path: PathLike, *, scheduler: Any = None) -> Self:
        return cls(Path(path).absolute(), scheduler)

    @classmethod
    def create(cls, path: PathLike, library: Library, shards: int, *, scheduler: Any = None) -> Self:
        """Split a library as it stands into a new folder. Shards cannot be changed afterwards."""
        check_count("shards", shards, most=100_000)
        if (folder := Path(path).absolute()).exists():
            raise LibraryError(f"{path} exists; shards need a new folder")
        with closing(Workers(scheduler)) as workers, ExitStack() as undo:
            folder.mkdir(parents=True)
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
            spools = [folder / f"{number:05}.records" for number in range(shards)]
            with library._reading_whole() as (snapshot, txn):
                stored = txn.records()
                for number, spool in enumerate(spools):
                    with spool.open("wb") as file:
                        share = islice(stored, (snapshot.size + number) // shards)
                        file.writelines(msgpack.packb(record) for _, record in share)
            settings = as_stored(replace(snapshot.settings, vectors=False, graph=False))
            names = workers.each(build_shard, spools, settings, snapshot.scoring.model_data)
            for entry in folder.iterdir():  # the spools, and what a dead worker left
                if entry.name not in names:
                    shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
            with whole_text(folder / SHARD_LIST) as listing:
                json.dump({"spectra": snapshot.size, "shards": names}, listing, indent=1)
            undo.pop_all()
        return cls(folder, scheduler)

    def close(self) -> None:
        self._workers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self._size

    def search(self, queries: Spectrum | Iterable[Spectrum], **options: Any) -> Hits:
        """As ``Library.search``, with exact retrieval. The hits are complete, or there is an error."""
        chosen = self._options(options)
        if chosen.retrieval != "exact":
            raise InputError("shards keep no vector index; use exact retrieval")
        return _GatheredHits(self, list(several(queries)), chosen)

    def _options(self, keywords: dict[str, Any]) -> SearchOptions:
        return options_from(keywords, self._first.settings.has_peptides)

    def _current(self) -> Snapshot:
        """The shards' settings and scoring, and no segments."""
        snapshot = copy(self._first)
        snapshot.segments, snapshot.size = [], self._size
        return snapshot


class _GatheredHits(Hits):
    """Its snapshot's segments are the excerpts that the workers send back."""

    def __init__(self, shards: Shards, queries: Sequence[Spectrum], options: SearchOptions) -> None:
        self._shards, snapshot = shards, shards._current()
        self._raw = snapshot.scoring.raw(queries)
        super().__init__(snapshot, queries, options)
        if options.mode == "identity":
            _ = self._rating  # now, while the cluster is there

    def _search(self, options: SearchOptions, decoys: bool = False) -> Searched:
        shards, segments, parts = self._shards, self._snapshot.segments, []
        for found, excerpt in filter(
            None, shards._workers.each(search_shard, shards._folders, self._raw, options, decoys)
        ):
            parts.append(found.copy())
            parts[-1][:, SEGMENT] = len(segments)
            segments.append(excerpt)
        found = merge(parts, segments, options.top, options.per_compound)
        if not is_rated_by_network(options, self._snapshot.settings):
            return Searched(found, [], [])
        weighted = self._snapshot.scoring.weighted(self._raw, options.score)
        return Searched(found, [weighted], [has_unit_resolution(self._raw)])

    def _explain(self, raw: Batch) -> np.ndarray:
        reasons = self._shards._workers.each(explain_shard, self._shards._folders, raw, self.options)
        return np.array([nearest_miss(each, self.options) for each in zip(*reasons, strict=True)], object)
