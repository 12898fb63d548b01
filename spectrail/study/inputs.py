"""The files of a study are sorted into runs, exported spectra and a table, and become its features."""

import fnmatch
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.feature_tables.reading import is_feature_table, read_feature_table
from spectrail.formats.read_report import MS1_SCANS, ReadReport, take_survey_scans
from spectrail.formats.reading import read
from spectrail.formats.streams.archives import files_under
from spectrail.formats.unsupported import advice_on_folder
from spectrail.index.folders import is_library
from spectrail.search.indexes import SearchIndex
from spectrail.study.archives import unpacked
from spectrail.study.calibration import MassCalibration, calibrate
from spectrail.study.exports import Note, is_export, join_export, table_of_spectra
from spectrail.study.features import WITHOUT_MS1, Features
from spectrail.study.runs.features import features_of_runs

Progress = Callable[[str, float], object]
"""It is called with the step at hand, and with the share of that step that is done."""


def counter(step: str, total: float, progress: Progress) -> Callable[[int], None]:
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        progress(step, min(done / max(total, 1), 1))

    return advance


def load_features(
    given: Sequence[Path],
    table: Path | None,
    index: SearchIndex,
    where: tuple[str, ...],
    is_ei: bool,
    note: Note,
    progress: Progress,
) -> tuple[Features, list[MassCalibration]]:
    for path in (*given, *filter(None, [table])):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if is_library(path):
            raise InputError(f"{path} is a library; give it with --library")
    files = [
        file
        for path in given
        for file in (files_under(path) if path.is_dir() and not advice_on_folder(path) else [path])
    ]
    files = [file for file in dict.fromkeys(files) if not (table and file.exists() and file.samefile(table))]
    with unpacked(files) as own:
        features, calibrations = _load(
            own.files, table, index, where, is_ei, lambda line: note(own.as_given(line)), progress
        )
    return replace(features, files=[*map(own.as_given, features.files)]), calibrations


def _load(
    files: list[Path],
    table: Path | None,
    index: SearchIndex,
    where: tuple[str, ...],
    is_ei: bool,
    note: Note,
    progress: Progress,
) -> tuple[Features, list[MassCalibration]]:
    if tables := [file for file in files if table is None and is_feature_table(file)]:
        if len(tables) > 1:
            raise InputError(f"{tables[0]} and {tables[1]} are both feature tables; annotate one at a time")
        files.remove(table := tables[0])
    if not files and table is None:
        raise InputError("give runs, or a feature table with its spectra")
    report = ReadReport(on_bad=note)
    advance = counter("Reading", sum(file.stat().st_size for file in files if file.exists()), progress)
    if table is None and not (len(files) == 1 and is_export(files[0])):
        features, calibrations = features_of_runs(files, index, where, report, note, advance)
    else:
        features = _features_of_export(files, table, is_ei, report, note, advance)
        spectra = [spectrum for spectrum in features.spectra if spectrum is not None]
        calibrations = [calibrate(index, spectra, where)]
        if any(spectrum.precursor_mz for spectrum in spectra):
            note(calibrations[0].describe((table or files[0]).name))
        features.spectra = [spectrum and calibrations[0].corrected(spectrum) for spectrum in features.spectra]
    report.passed_over.pop(MS1_SCANS, None)
    for line in report.summary():
        note(line)
    return features, calibrations


def _features_of_export(
    files: Sequence[Path],
    table: Path | None,
    is_ei: bool,
    report: ReadReport,
    note: Note,
    advance: Callable[[int], None],
) -> Features:
    parsed, spectra = table and read_feature_table(table), list[Spectrum]()
    take_survey_scans(report, spectra.append if is_ei else None)  # mzmine exports GC spectra as MS1
    for file in files:
        try:
            for spectrum in read(file, report=report, progress=advance):
                spectra.append(spectrum)
        except InputError as error:
            if len(files) == 1 and not (parsed and parsed.has_spectra):
                raise
            note(f"{error}; the file is left out")
    if is_ei:  # the m/z of such an export is only that of a strong peak
        spectra = [replace(spectrum, precursor_mz=None) for spectrum in spectra]
    elif files and not spectra and report.passed_over[MS1_SCANS]:
        note("all the spectra are marked as MS1, and are left out; if they are from GC, give --ionization ei")
    if table and parsed:
        if parsed.has_spectra and not spectra:
            spectra = list(read(table, report=ReadReport(on_bad=note)))
        return join_export(table, parsed, spectra, note)
    note(
        f"{files[0].name} is a feature finder's export; give its table too, for the abundances of the samples"
    )
    return replace(
        join_export(files[0], table_of_spectra(files[0], spectra), spectra, note), abundance_is=WITHOUT_MS1
    )


def blank_samples(features: Features, patterns: Sequence[str]) -> list[str]:
    if not patterns:
        return [name for name in features.samples if name in features.blanks or "blank" in name.casefold()]
    blanks = []
    for pattern in patterns:
        if not (
            found := [
                name
                for name in features.samples
                if pattern in (name, Path(name).stem) or fnmatch.fnmatchcase(name, pattern)
            ]
        ):
            raise InputError(
                f'no sample is named "{pattern}"; the first is "{next(iter(features.samples), "")}"'
            )
        blanks += found
    return blanks
