"""A SpectrumTable holds queries as columns, with only the fields that a search looks at."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from spectrail.engine.batch import Batch, concatenate, pack
from spectrail.engine.spectrum import Polarity, Spectrum, from_checked_peaks


class Statement(NamedTuple):
    """This is what a spectrum says of its ion. A file has few different ones."""

    polarity: Polarity | None
    charge: int | None
    adduct: str
    ms_level: str


@dataclass(frozen=True)
class SpectrumTable(Sequence[Spectrum]):
    """``whole`` has the Spectrum of each row that was read as one. The others are made when asked for."""

    peaks: Batch
    ids: np.ndarray
    seconds: np.ndarray
    stated: np.ndarray  # places in ``statements``
    whole: np.ndarray
    files: np.ndarray
    statements: list[Statement]

    @classmethod
    def of(cls, spectra: Sequence[Spectrum], files: Sequence[str]) -> "SpectrumTable":
        statements, stated = statements_of(spectra)
        ids, whole, names = (
            np.fromiter(v, object, len(spectra)) for v in ([s.id for s in spectra], spectra, files)
        )
        return cls(
            pack(spectra), ids, numbers_of(spectra, "retention_time"), stated, whole, names, statements
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            start, stop, _ = place.indices(len(self))
            offsets, mz, intensity, *others = self.peaks
            own = slice(offsets[start], offsets[stop])
            peaks = Batch(
                offsets[start : stop + 1] - own.start, mz[own], intensity[own], *(c[place] for c in others)
            )
            return self._with(peaks, place)
        if (whole := self.whole[place]) is not None:
            return whole
        polarity, charge, adduct, ms_level = self.statements[self.stated[place]]
        seconds, own = float(self.seconds[place]), slice(*self.peaks.offsets[place : place + 2])
        descriptors = {
            "id": self.ids[place],
            "name": None,
            "precursor_mz": self.peaks.precursor_mz[place],
            "charge": charge,
            "polarity": polarity,
            "retention_time": seconds if seconds == seconds else None,
            "metadata": {key: text for key, text in (("adduct", adduct), ("ms_level", ms_level)) if text},
        }
        return from_checked_peaks(self.peaks.mz[own], self.peaks.intensity[own], True, descriptors)

    def take(self, rows: np.ndarray) -> "SpectrumTable":
        return self._with(self.peaks.take(rows), rows)

    def _with(self, peaks: Batch, rows: np.ndarray | slice) -> "SpectrumTable":
        ids, seconds, stated, whole, files = (column[rows] for column in self.columns)
        return SpectrumTable(peaks, ids, seconds, stated, whole, files, self.statements)

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        return self.ids, self.seconds, self.stated, self.whole, self.files


def joined(tables: Sequence[SpectrumTable]) -> SpectrumTable:
    if len(tables) == 1:
        return tables[0]
    places: dict[Statement, int] = defaultdict(count().__next__)
    lists = {id(table.statements): table.statements for table in tables}
    renumbered = {key: np.array([places[entry] for entry in own], np.int64) for key, own in lists.items()}
    ids, seconds, _, whole, files = map(
        np.concatenate, zip(*(table.columns for table in tables), strict=True)
    )
    stated = np.concatenate([renumbered[id(table.statements)][table.stated] for table in tables])
    return SpectrumTable(
        concatenate([table.peaks for table in tables]), ids, seconds, stated, whole, files, [*places]
    )


def in_tables(items: Iterable[tuple[Spectrum | SpectrumTable, str]], size: int) -> Iterator[SpectrumTable]:
    """Join spectra and tables, each with its file, into tables of up to so many rows."""
    parts: list[SpectrumTable] = []
    loose: list[tuple[Spectrum, str]] = []
    rows = peaks = 0

    def gather() -> list[SpectrumTable]:
        if loose:
            parts.append(SpectrumTable.of(*zip(*loose, strict=True)))
            loose.clear()
        return parts

    for item, file in items:
        if isinstance(item, Spectrum):
            loose.append((item, file))
            rows, peaks = rows + 1, peaks + len(item.mz)
        else:
            gather().append(item)
            rows, peaks = rows + len(item), peaks + len(item.peaks.mz)
        if rows >= size or peaks > 1000 * size:
            table = joined(gather())
            yield from (table[start : start + size] for start in range(0, max(rows - size, 0) + 1, size))
            parts[:] = [table[rows - rows % size :]] * (rows > size and rows % size > 0)
            rows, peaks = sum(map(len, parts)), sum(len(part.peaks.mz) for part in parts)
    if rows:
        yield joined(gather())


def chosen(queries: Sequence[Spectrum], rows: np.ndarray) -> Sequence[Spectrum]:
    return (
        queries.take(rows)
        if isinstance(queries, SpectrumTable)
        else [*map(queries.__getitem__, rows.tolist())]
    )


def numbers_of(queries: Sequence[Spectrum], field: str) -> np.ndarray:
    """Return each query's ``precursor_mz`` or ``retention_time``, with NaN for none."""
    if isinstance(queries, SpectrumTable):
        return queries.peaks.precursor_mz if field == "precursor_mz" else queries.seconds
    return np.array([*map(attrgetter(field), queries)], np.float64)


def statements_of(queries: Sequence[Spectrum]) -> tuple[list[Statement], np.ndarray]:
    """List the distinct statements, and give each query the place of its own."""
    if isinstance(queries, SpectrumTable):
        return queries.statements, queries.stated
    stated = [(q.polarity, q.charge, q.metadata.get("adduct"), q.metadata.get("ms_level")) for q in queries]
    places: dict[tuple, int] = defaultdict(count().__next__)
    try:
        codes = np.fromiter(map(places.__getitem__, stated), np.int64, len(stated))
    except TypeError:  # metadata may hold lists
        codes = np.array(
            [places[*ion, str(adduct or ""), str(level or "")] for *ion, adduct, level in stated]
        )
    return [
        Statement(sign, charge, str(adduct or ""), str(level or "")) for sign, charge, adduct, level in places
    ], codes
