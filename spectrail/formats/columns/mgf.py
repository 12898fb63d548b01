"""Read the plain records of a large MGF file straight into columns.

The tolerant reader stays the judge. It gets every record that is odd in any way, and one record of each
signature: the others of that signature are taken only if that one comes out the same both ways.
"""

import io
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import POLARITY_CODES, Batch, is_profile
from spectrail.engine.errors import InputError
from spectrail.formats.columns import mgf_kernels as kernels
from spectrail.formats.columns.spectrum_table import SpectrumTable, Statement, statements_of
from spectrail.formats.parsing import round_trip, values
from spectrail.formats.parsing.assemble import assemble
from spectrail.formats.parsing.harmonize import FEATURE_KEYS, SCAN_KEYS, resolve_key, time_unit_of
from spectrail.formats.parsing.peak_blocks import lines_of_text
from spectrail.formats.parsing.record import Field, Record, is_peak_count
from spectrail.formats.read_report import ReadReport
from spectrail.formats.readers.mgf import records_of_lines
from spectrail.formats.streams.json import check_storable, parse
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import blocks, count_lines

CHUNK_CHARACTERS = 1 << 21
_END = "\nEND IONS\n"
_STATED_FIELDS = ("charge", "polarity", "adduct", "ms_level")
_STATED_KEYS = {*_STATED_FIELDS, "other_charge", "spectrum_type"}
_MAX_SIGNATURES = 4096


class _Verdict(NamedTuple):
    statement: Statement
    notes: Counter[str]


def read(source: Source) -> Iterator[Record | SpectrumTable]:
    """Yield the records and the tables in the order of the file. A row without an id has None."""
    parameters: dict[str, Field] = {}
    verdicts: dict[tuple[int, str], _Verdict | None] = {}
    chunks = _chunks(source)
    for line, text, is_whole in chunks:
        if is_whole:
            yield from _Chunk(source, line, text, parameters, verdicts).items()
            continue
        lines = (
            item
            for first, part, _ in chain([(line, text, False)], chunks)
            for item in lines_of_text(first, part.removesuffix("\n"), True)
        )
        yield from records_of_lines(source, lines, parameters, line)


def _chunks(source: Source) -> Iterator[tuple[int, str, bool]]:
    """Yield text with its first line, and whether it ends with a record. If not, the quick way ends."""
    parts, size, first = [], 0, 1
    try:
        for _, text in blocks(source):
            parts.append(text + "\n")
            if (size := size + len(text)) >= CHUNK_CHARACTERS:
                head, end, rest = "".join(parts).rpartition(_END)
                whole, rest = (head + end, rest) if end else (rest, "")
                yield first, whole, bool(end)
                parts, size, first = [rest], len(rest), first + count_lines(whole)
    except InputError:  # what came before the damage is still read
        head, end, _ = "".join(parts).rpartition(_END)
        yield first, head + end, True
        raise
    yield first, "".join(parts), True


@lru_cache(maxsize=4096)
def _role(key: str) -> tuple[int, int]:
    plain, field, rank = resolve_key(key)
    if is_peak_count(key):
        return kernels.PEAK_COUNT, 0
    if field == "retention_time":
        return {1: kernels.SECONDS, 60: kernels.MINUTES}.get(
            time_unit_of(plain) or 0, kernels.TIME_WITHOUT_UNIT
        ), rank
    if plain in (*FEATURE_KEYS, *SCAN_KEYS):
        return kernels.SCAN, 100 + (*FEATURE_KEYS, *SCAN_KEYS).index(plain)
    if field in _STATED_FIELDS or plain in _STATED_KEYS:
        return kernels.STATED, 0
    of_keys = {"pepmass": kernels.PEPMASS, round_trip.KEY: kernels.EXACT}
    of_fields = {"id": kernels.ID, "name": kernels.NAME, "precursor_mz": kernels.PRECURSOR}
    return of_keys.get(plain, of_fields.get(field or "", kernels.OTHER)), rank


def _leaves_the_ion_alone(text: str) -> bool:
    """Spectrail's own field mostly holds metadata that a search does not look at."""
    try:
        check_storable(exact := parse(text))
        extra, dropped = exact.pop("metadata", {}), exact.pop("drop", [])
        return (
            not exact
            and type(extra) is dict
            and type(dropped) is list
            and _STATED_KEYS.isdisjoint([*extra, *dropped])
        )
    except (InputError, AttributeError, TypeError):
        return False


class _Chunk:
    def __init__(
        self,
        source: Source,
        line: int,
        text: str,
        parameters: dict[str, Field],
        verdicts: dict[tuple[int, str], _Verdict | None],
    ) -> None:
        self._source, self._line, self._parameters, self._verdicts = source, line, parameters, verdicts
        self._bytes = text.encode()
        data = np.frombuffer(self._bytes, np.uint8)
        self._records, fields, self._mz, self._intensity = kernels.split_records(
            data, int(np.count_nonzero(data == ord("\n")))
        )
        _, firsts, places = np.unique(fields["key"], return_index=True, return_inverse=True)
        keys = (self._text(field["start"], field["equals"]).strip() for field in fields[firsts])
        roles, ranks = np.array([*map(_role, keys)], np.int64).reshape(-1, 2).T[:, places].copy()
        self._found = found = kernels.summarize(data, self._records, fields, roles, ranks)
        spans = zip(found["id"].tolist(), found["id_end"].tolist(), strict=True)
        whole = text if len(text) == len(data) else None
        self._ids = np.array(
            [(whole[start:end] if whole else self._text(start, end)) or None for start, end in spans], object
        )
        for row in np.flatnonzero((found["id_end"] > 0) & ~found["id_has_digit"]).tolist():
            found["is_odd"][row] |= values.is_placeholder(self._ids[row])
        exact = np.flatnonzero(roles == kernels.EXACT)
        owners = np.searchsorted(self._records["end_field"], exact, "right")
        for row, (_, _, equals, end) in zip(owners.tolist(), fields[exact].tolist(), strict=True):
            if row < len(found) and not _leaves_the_ion_alone(self._text(equals + 1, end)):
                found["is_odd"][row] = True
        found["time"][found["in_minutes"]] = [
            round(time * 60, 9) for time in found["time"][found["in_minutes"]].tolist()
        ]

    def _text(self, start: int, end: int) -> str:
        return self._bytes[start:end].decode()

    def items(self) -> Iterator[Record | SpectrumTable]:
        """Anything between two records may change those that follow, so the chunk is taken in stretches."""
        records, done, line = self._records, 0, 0
        starts, ends = records["start"], np.append(0, records["end"][:-1])
        has_more = np.flatnonzero(
            starts - ends[: len(starts)]
            != records["line"] - np.append(0, records["end_line"][:-1])[: len(starts)]
        )
        self._found["is_odd"][has_more] = True  # there is more before it than empty lines
        for first, last in pairwise(sorted({0, *(has_more + 1).tolist(), *has_more.tolist(), len(records)})):
            for stop, table in self._runs(first, last):
                if table is None:
                    yield from self._tolerantly(done, records["end"][stop - 1], line)
                else:
                    yield table
                done, line = records["end"][stop - 1], int(records["end_line"][stop - 1])
        yield from self._tolerantly(done, len(self._bytes), line)

    def _tolerantly(self, start: int, end: int, line: int) -> Iterator[Record]:
        lines = lines_of_text(self._line + line, self._text(start, end).removesuffix("\n"), True)
        return records_of_lines(self._source, lines, self._parameters, self._line + line)

    def _runs(self, first: int, last: int) -> Iterator[tuple[int, SpectrumTable | None]]:
        """Yield the end of each run of plain records with its table, and that of odd ones with None."""
        found, stated, statements = self._found[first:last], np.full(last - first, -1), list[Statement]()
        plain = np.flatnonzero(~found["is_odd"])
        if len(plain):
            _, firsts, places = np.unique(found["signature"][plain], return_index=True, return_inverse=True)
            context = str(self._parameters)
            verdicts = [self._verdict(first + row, context) for row in plain[firsts].tolist()]
            statements = [
                verdict.statement if verdict else Statement(None, None, "", "") for verdict in verdicts
            ]
            stated[plain] = np.where(np.array([*map(bool, verdicts)])[places], places, -1)
            for verdict, row, size in zip(verdicts, plain[firsts], np.bincount(places).tolist(), strict=True):
                if verdict and verdict.notes:  # the tolerant reader notes the place of the first
                    stated[row] = -1
                    self._source.report.notes.update(
                        {note: times * (size - 1) for note, times in verdict.notes.items()}
                    )
        edges = [0, *(np.flatnonzero(np.diff(stated >= 0)) + 1).tolist(), last - first]
        for start, stop in pairwise(edges):
            rows = slice(first + start, first + stop)
            yield rows.stop, self._table(rows, stated[start:stop], statements) if stated[start] >= 0 else None

    def _table(self, rows: slice, stated: np.ndarray, statements: list[Statement]) -> SpectrumTable:
        records, precursor_mz = self._records[rows], self._found["precursor_mz"][rows].copy()
        own, size = slice(records["peak"][0], records["end_peak"][-1]), len(records)
        polarity = np.array([POLARITY_CODES[statement.polarity] for statement in statements], np.int8)[stated]
        offsets = np.append(0, records["end_peak"] - own.start)
        peaks = Batch(
            offsets,
            self._mz[own],
            self._intensity[own],
            precursor_mz,
            polarity,
            np.zeros(size, np.int8),
            precursor_mz,
        )
        files = np.full(size, self._source.place, object)
        return SpectrumTable(
            peaks,
            self._ids[rows],
            self._found["time"][rows],
            stated,
            np.empty(size, object),
            files,
            statements,
        )

    def _verdict(self, row: int, context: str) -> _Verdict | None:
        key = int(self._found["signature"][row]), context
        if key not in self._verdicts and len(self._verdicts) < _MAX_SIGNATURES:
            self._verdicts[key] = self._judge(row)
        return self._verdicts.get(key)

    def _judge(self, row: int) -> _Verdict | None:
        source, found = Source("", "", io.BytesIO(), ReadReport()), self._found[row]
        lines = lines_of_text(1, self._text(self._records[row]["start"], self._records[row]["end"]), False)
        record = next(records_of_lines(source, lines, dict(self._parameters), 1))
        try:
            spectrum = assemble(record, source, 0)
        except InputError:
            return None
        if spectrum is None or is_profile(spectrum):
            return None
        statement, seconds = statements_of([spectrum])[0][0], float(found["time"])
        expected = self._ids[row] or ":0", found["precursor_mz"], seconds if seconds == seconds else None
        is_same = (spectrum.id, spectrum.precursor_mz, spectrum.retention_time) == expected
        is_ms1 = any(
            values.ms_level(text) == 1 for key, text, _ in record.fields if resolve_key(key)[1] == "ms_level"
        )
        return _Verdict(statement, source.report.notes) if is_same and not is_ms1 else None
