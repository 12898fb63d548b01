"""``read`` streams the spectra of any file, folder or archive."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from spectrail.chemistry.isotopes import attach_isotopes
from spectrail.engine.errors import BadRecord, InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.columns.spectrum_table import SpectrumTable
from spectrail.formats.detect import format_by_ending, reader_for, reader_named
from spectrail.formats.parsing.assemble import assemble
from spectrail.formats.parsing.record import Record
from spectrail.formats.parsing.values import is_placeholder
from spectrail.formats.read_report import (
    MS1_SCANS,
    ReadReport,
    announce,
    count_bad,
    count_passed_over,
    hand_over_survey_scan,
    take_survey_scans,
    wants_survey_scans,
)
from spectrail.formats.streams.archives import Member, decompressed, files_under, members_of
from spectrail.formats.streams.source import ExpansionError, Source, unreadable
from spectrail.formats.unsupported import advice_on_file, advice_on_folder


class UnknownFormat(InputError):
    def __init__(self, place: str, cause: str, advice: str | None = None) -> None:
        super().__init__(f"{place}: is {advice}" if advice else f"{place}: {cause}")
        self.place, self.advice = place, advice


class Located(NamedTuple):
    """A spectrum comes with the file that held it, and with its place among that file's records, from 0."""

    spectrum: Spectrum
    file: str
    record: int


def read(
    path: str | os.PathLike[str],
    *,
    strict: bool = False,
    report: ReadReport | None = None,
    progress: Callable[[int], object] | None = None,
    isotopes: bool = False,
    source_file: bool = False,
) -> Iterator[Spectrum]:
    """Stream the spectra of a file, a folder or an archive. The format is found from the content.

    Parameters
    ----------
    path
        This is the file, the folder or the archive.
    strict
        A bad record raises ``InputError``. Otherwise it is skipped and reported.
    report
        This receives what was left out. Without one, that comes as a ``SpectrailWarning``.
    progress
        This is called with each further number of bytes taken from the disk.
    isotopes
        Each spectrum gets its precursor's isotope pattern from the MS1 scan before it, under ``ms1_isotopes``
        in its metadata. ``identify`` uses that.
    source_file
        Each spectrum without a name gets its file's under ``source_file``. A library then shows that in its
        hits, and keeps the equal scan ids of two runs apart.

    Returns
    -------
    iterator of Spectrum
        The file is read as the spectra are taken.

    Examples
    --------
    >>> import spectrail
    >>> with open("peaks.txt", "w") as file:
    ...     print("110.07 20", file=file)
    ...     print("138.07 100", file=file)
    >>> next(spectrail.read("peaks.txt")).mz.tolist()
    [110.07, 138.07]
    """
    found, names = read_located(Path(path), strict, report, progress, isotopes), SourceFiles()
    return (names.mark(spectrum, file) if source_file else spectrum for spectrum, file, _ in found)


class SourceFiles:
    """A file goes by its name, or by its whole path if another file had that name first."""

    def __init__(self) -> None:
        self._first_paths: dict[str, str] = {}

    def mark(self, spectrum: Spectrum, file: str) -> Spectrum:
        if spectrum.name and not is_placeholder(spectrum.name):
            return spectrum
        labels = map(spectrum.metadata.get, ("inchikey", "smiles", "proforma"))
        if all(not label or is_placeholder(str(label)) for label in labels):
            name = os.path.basename(file)  # noqa: PTH119 - a Path would take longer than the rest
            is_first = self._first_paths.setdefault(name, file) == file
            spectrum.metadata.setdefault("source_file", name if is_first else file)
        return spectrum


def read_located(
    path: Path,
    strict: bool,
    report: ReadReport | None,
    progress: Callable[[int], object] | None,
    isotopes: bool = False,
) -> Iterator[Located]:
    """Read as ``read`` does, and say where each spectrum is from."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    reading = _Reading(strict, report or ReadReport(), progress)
    found = reading.everything(path, warns=report is None)
    return _with_isotopes(found, reading.report) if isotopes else found


def read_for_search(
    path: Path, strict: bool, report: ReadReport, progress: Callable[[int], object] | None
) -> Iterator[tuple[Spectrum | SpectrumTable, str]]:
    """Yield each spectrum with its file. The plain records of a large MGF file come as tables."""
    found = _Reading(strict, report, progress, in_columns=True).everything(path, warns=False)
    return ((located.spectrum, located.file) for located in found)


def _with_isotopes(found: Iterator[Located], report: ReadReport) -> Iterator[Located]:
    surveys: dict[str | None, Spectrum] = {}  # the latest of each polarity
    take_survey_scans(report, lambda scan: surveys.update({scan.polarity: scan}))
    try:
        for located in found:
            if (survey := surveys.get(located.spectrum.polarity, surveys.get(None))) is not None:
                attach_isotopes(located.spectrum, survey)
            yield located
    finally:
        take_survey_scans(report, None)


def read_stream(stream: BinaryIO, name: str, report: ReadReport, max_bytes: int) -> Iterator[Spectrum]:
    """Read an upload as ``read`` reads a file."""
    reading = _Reading(False, report, None)
    found = reading.spectra(lambda: Source(name, name, stream, report, max_bytes=max_bytes))
    return (located.spectrum for located in found)


@dataclass
class _Reading:
    strict: bool
    report: ReadReport
    progress: Callable[[int], object] | None
    in_columns: bool = False

    def everything(self, path: Path, warns: bool) -> Iterator[Located]:
        if advice := advice_on_folder(path):
            raise UnknownFormat(str(path), "", advice)
        if path.is_dir():
            yield from self._each(str(path), (partial(self._file, file) for file in files_under(path)))
        else:
            yield from self._file(path)
        if warns:
            announce(self.report)

    def _file(self, path: Path) -> Iterator[Located]:
        try:
            stream = path.open("rb")
        except OSError as error:
            raise unreadable(str(path), error) from None
        with stream:
            yield from self.spectra(
                lambda: Source(str(path), path.name, stream, self.report, None, self.progress)
            )

    def spectra(self, open_source: Member) -> Iterator[Located]:
        source = decompressed(open_source())
        if (members := members_of(source)) is not None:
            yield from self._each(source.place, (partial(self.spectra, member) for member in members))
        elif reader := reader_for(source):
            if self.in_columns and reader is reader_named("mgf") and source.is_large:
                from spectrail.formats.columns import mgf

                yield from self._records(source, mgf.read(source))
            else:
                yield from self._records(source, reader(source))
        else:
            cause = "is not in a format that Spectrail reads" if source.head.strip() else "is empty"
            if re.search(r"\.[ct]sv\b", source.name, re.IGNORECASE):
                cause += '; a table needs a header with the columns "m/z" and "intensity", or with "peaks"'
            raise UnknownFormat(source.place, cause, advice_on_file(source.name, source.head))

    def _each(self, place: str, parts: Iterator[Callable[[], Iterator[Located]]]) -> Iterator[Located]:
        """Read the files of a folder or an archive. A bad one is to them what a bad record is to a file."""
        recognized, advised = False, None
        for part in parts:
            try:
                yield from part()
            except InputError as error:
                if isinstance(error, UnknownFormat) and not format_by_ending(error.place):
                    advised = advised or (error if error.advice else None)
                    count_passed_over(self.report, error.advice or "files in no known format", error.place)
                    continue
                if self.strict or isinstance(error, ExpansionError):
                    raise
                count_bad(self.report, f"{error}; rest of the file skipped")
            recognized = True
        if not recognized:
            raise advised or UnknownFormat(place, "holds no file in a format that Spectrail reads")

    def _records(self, source: Source, records: Iterator[Record | SpectrumTable]) -> Iterator[Located]:
        position = 0
        for record in records:
            source.finish_record()
            if isinstance(record, SpectrumTable):
                for row in np.flatnonzero(~record.ids.astype(np.bool_)).tolist():
                    record.ids[row] = f"{source.name}:{position + row + 1}".encode(
                        errors="backslashreplace"
                    ).decode()
                self.report.spectra, position = self.report.spectra + len(record), position + len(record)
                yield Located(cast(Spectrum, record), source.place, position - len(record))
                continue
            position += 1
            try:
                if record.passed_over == MS1_SCANS and wants_survey_scans(self.report):
                    hand_over_survey_scan(self.report, assemble(record, source, position))
                spectrum = None if record.passed_over else assemble(record, source, position)
            except InputError as error:
                line = (error.line if isinstance(error, BadRecord) else None) or record.line
                message = f"{source.at(line) if line else f'{source.place}: record {position}'}: {error}"
                if self.strict:
                    raise InputError(message) from None
                count_bad(self.report, f"{message}; spectrum skipped")
                continue
            if spectrum is None:
                count_passed_over(
                    self.report, record.passed_over or "records with no peaks", source.at(record.line)
                )
            else:
                self.report.spectra += 1
                yield Located(spectrum, source.place, position - 1)
        if not position:
            count_passed_over(self.report, "files with no spectra", source.place)
