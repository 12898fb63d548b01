"""Read a database of structures with its fields, from SDF or from a table with a header."""

import csv
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from spectrail.engine.errors import InputError
from spectrail.formats.parsing.harmonize import resolve_key
from spectrail.formats.read_report import ReadReport, count_passed_over
from spectrail.formats.readers.sdf import molecules
from spectrail.formats.streams.archives import decompressed, members_of
from spectrail.formats.streams.source import Source, unreadable
from spectrail.formats.streams.text import head_text, raw_lines

Entry = dict[str, str]


def read_structures(
    path: Path, key: str, report: ReadReport, progress: Callable[[int], object] | None = None
) -> Iterator[Entry]:
    """Yield each structure's fields, with keys in lower case. A file counts if it has the field ``key``."""
    found = False
    for source in unpack_sources(path, report, progress):
        for entry in _entries(source, key):
            found = True
            yield entry
    if not found:
        raise InputError(f"{path}: holds no SDF or table of structures with the field {key.upper()}")


def unpack_sources(
    path: Path, report: ReadReport, progress: Callable[[int], object] | None
) -> Iterator[Source]:
    """Yield the file, or each file in it."""

    def within(packed: Source) -> Iterator[Source]:
        source = decompressed(packed)
        if (members := members_of(source)) is None:
            yield source
        for member in members or ():
            yield from within(member())

    try:
        stream = path.open("rb")
    except OSError as error:
        raise unreadable(str(path), error) from None
    with stream:
        yield from within(Source(str(path), path.name, stream, report, None, progress))


def is_sdf(source: Source) -> bool:
    head = head_text(source)
    return "\nM  END" in head or "\n$$$$" in head


def _entries(source: Source, key: str) -> Iterator[Entry]:
    entries: Iterator[Entry]
    if is_sdf(source):
        entries = (
            {_key(name): " ".join(text for _, text in lines) for name, lines in m.items}
            for m in molecules(source)
        )
    else:
        entries = _rows(source, key)
    for entry in entries:
        source.finish_record()
        if key in entry:
            yield entry
        else:
            count_passed_over(source.report, f"structures without {key.upper()}", source.place)


def _rows(source: Source, key: str) -> Iterator[Entry]:
    lines = raw_lines(source)
    for number, line in zip(range(1, 30), lines, strict=False):
        delimiter = max("\t;,", key=line.count)
        if key in map(_key, line.split(delimiter)):
            reader = csv.reader(chain([line], (text + "\n" for text in lines)), delimiter=delimiter)
            try:
                keys = [*map(_key, next(reader))]
                yield from (
                    dict(zip(keys, map(str.strip, row), strict=False))
                    for row in reader
                    if "".join(row).strip()
                )
            except csv.Error as error:
                raise InputError(f"{source.at(number + reader.line_num - 1)}: {error}") from None
            return


def _key(name: str) -> str:
    plain, field, _ = resolve_key(name)
    return field if field in ("inchikey", "formula") else plain
