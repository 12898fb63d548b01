"""``read``: spectra from any file, folder or archive."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.detect import format_by_ending, reader_for
from spectrail.formats.parsing.assemble import assemble
from spectrail.formats.parsing.record import BadRecord, Record
from spectrail.formats.read_report import ReadReport
from spectrail.formats.streams.archives import Member, decompressed, files_under, members_of
from spectrail.formats.streams.source import ExpansionError, Source, unreadable


class UnknownFormat(InputError):
    def __init__(self, place: str, cause: str) -> None:
        super().__init__(f"{place}: {cause}")
        self.place = place


def read(
    path: str | os.PathLike[str],
    *,
    strict: bool = False,
    report: ReadReport | None = None,
    progress: Callable[[int], object] | None = None,
) -> Iterator[Spectrum]:
    """Stream the spectra of a file, a folder or an archive. The format is found from the content.

    Parameters
    ----------
    strict
        Raise ``InputError`` at a bad record. Otherwise it is skipped and reported.
    report
        Receives what was left out. Without one, that comes as ``SpectrailWarning``.
    progress
        Called with each further number of bytes taken from the disk.
    """
    if not Path(path).exists():
        raise InputError(f"{path}: no such file or folder")
    return _Reading(strict, report or ReadReport(), progress).everything(Path(path), announce=report is None)


def read_stream(stream: BinaryIO, name: str, report: ReadReport, most_bytes: int) -> Iterator[Spectrum]:
    """As ``read``, for an upload."""
    return _Reading(False, report, None).spectra(
        lambda: Source(name, name, stream, report, most_bytes=most_bytes)
    )


@dataclass
class _Reading:
    strict: bool
    report: ReadReport
    progress: Callable[[int], object] | None

    def everything(self, path: Path, announce: bool) -> Iterator[Spectrum]:
        if path.is_dir():
            yield from self._each(str(path), (partial(self._file, file) for file in files_under(path)))
        else:
            yield from self._file(path)
        if announce:
            self.report._announce()

    def _file(self, path: Path) -> Iterator[Spectrum]:
        try:
            stream = path.open("rb")
        except OSError as error:
            raise unreadable(str(path), error) from None
        with stream:
            yield from self.spectra(
                lambda: Source(str(path), path.name, stream, self.report, None, self.progress)
            )

    def spectra(self, open_source: Member) -> Iterator[Spectrum]:
        source = decompressed(open_source())
        if (members := members_of(source)) is not None:
            yield from self._each(source.place, (partial(self.spectra, member) for member in members))
        elif reader := reader_for(source):
            yield from self._records(source, reader(source))
        else:
            cause = "is not in a format that Spectrail reads" if source.head.strip() else "is empty"
            if re.search(r"\.[ct]sv\b", source.name, re.IGNORECASE):
                cause += '; a table needs a header with the columns "m/z" and "intensity", or with "peaks"'
            raise UnknownFormat(source.place, cause)

    def _each(self, place: str, parts: Iterator[Callable[[], Iterator[Spectrum]]]) -> Iterator[Spectrum]:
        """The files of a folder or an archive. A bad one is to them what a bad record is to a file."""
        recognized = False
        for part in parts:
            try:
                yield from part()
            except InputError as error:
                if isinstance(error, UnknownFormat) and not format_by_ending(error.place):
                    self.report._pass_over("files in no known format", error.place)
                    continue
                if self.strict or isinstance(error, ExpansionError):
                    raise
                self.report._skip(f"{error}; rest of the file skipped")
            recognized = True
        if not recognized:
            raise UnknownFormat(place, "holds no file in a format that Spectrail reads")

    def _records(self, source: Source, records: Iterator[Record]) -> Iterator[Spectrum]:
        position = 0
        for position, record in enumerate(records, 1):
            source.let_go()
            self.report._records += 1
            try:
                spectrum = None if record.passed_over else assemble(record, source, position)
            except InputError as error:
                line = (error.line if isinstance(error, BadRecord) else None) or record.line
                message = f"{source.at(line) if line else f'{source.place}: record {position}'}: {error}"
                if self.strict:
                    raise InputError(message) from None
                self.report._skip(f"{message}; spectrum skipped")
                continue
            if spectrum is None:
                self.report._pass_over(record.passed_over or "records with no peaks", source.at(record.line))
            else:
                self.report.spectra, self.report._place = self.report.spectra + 1, source.place
                yield spectrum
        if not position:
            self.report._pass_over("files with no spectra", source.place)
