"""Read BiblioSpec's .blib, the SQLite library of Skyline."""

import io
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from spectrail.chemistry.peptides.peptide import parse
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import MAX_PEAKS
from spectrail.formats.parsing.record import Record
from spectrail.formats.streams.limits import MAX_NESTED_ZIP_BYTES
from spectrail.formats.streams.source import Source, unreadable

_KEYS = {"peptideSeq": "sequence", "precursorAdduct": "adduct", "SpecIDinFile": "scan"}
_ROWS = "SELECT s.*, peakMZ, peakIntensity FROM RefSpectra s LEFT JOIN RefSpectraPeaks ON RefSpectraID = s.id"


def read(source: Source) -> Iterator[Record]:
    try:
        with closing(_connect(source)) as database:
            tables = {
                name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            }
            if not {"RefSpectra", "RefSpectraPeaks"} <= tables:
                raise InputError(f"{source.place}: is an SQLite database, but no BiblioSpec library")
            database.row_factory = sqlite3.Row
            database.text_factory = lambda data: data.decode(errors="replace")
            for row in database.execute(_ROWS):
                yield _record(dict(row))
    except sqlite3.Error as error:
        raise unreadable(source.place, error) from None


def _connect(source: Source) -> sqlite3.Connection:
    """A file of its own is read in place, and one from an archive or an upload in memory."""
    if source.depth == 0 and isinstance(source.stream, io.BufferedReader) and source.stream.seekable():
        return sqlite3.connect(
            f"{Path(source.stream.name).absolute().as_uri()}?immutable=1", uri=True, check_same_thread=False
        )
    data = bytearray(source.read(MAX_NESTED_ZIP_BYTES))
    if source.read(1):
        raise InputError(
            f"{source.place}: a .blib over {MAX_NESTED_ZIP_BYTES >> 20} MB must be a file of its own"
        )
    data[18:20] = b"\1\1"  # a database in memory can have no write-ahead log
    database = sqlite3.connect(":memory:", check_same_thread=False)
    database.deserialize(data)
    return database


def _record(row: dict[str, Any]) -> Record:
    record, count = Record(None, time_unit=60), row.pop("numPeaks", None)
    blobs = row.pop("peakMZ"), row.pop("peakIntensity")
    if (
        not isinstance(count, int)
        or not 0 <= count <= MAX_PEAKS
        or not all(isinstance(blob, bytes) for blob in blobs)
    ):
        record.reject("the spectrum has no peak count or no peaks")
        return record
    try:
        record.columns = (_array(blobs[0], "<f8", count), _array(blobs[1], "<f4", count), None)
    except (ValueError, zlib.error) as error:
        record.reject(f"a peak array cannot be decoded: {error}")
    if modified := row.pop("peptideModSeq", None):
        record.add("proforma", str(parse(str(modified)) or modified))
    for key, value in row.items():
        is_unknown = not value and key in ("retentionTime", "SpecIDinFile")  # BiblioSpec writes 0
        if not is_unknown and not isinstance(value, bytes):
            record.add(_KEYS.get(key, key), value)
    return record


def _array(blob: bytes, dtype: str, count: int) -> np.ndarray:
    """An array is compressed only if that made it smaller."""
    size = count * np.dtype(dtype).itemsize
    data = blob if len(blob) == size else zlib.decompressobj().decompress(blob, size + 1)
    if len(data) != size:
        raise ValueError(f"it does not hold {count:,} values")
    return np.frombuffer(data, dtype)
