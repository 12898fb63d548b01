"""Raw runs become features: each is read and calibrated, all are aligned, and the gaps are filled."""

import pickle
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrail.engine.batch import concatenate
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.errors import InputError
from spectrail.engine.similarity.weighting import weighted
from spectrail.formats.feature_tables.reading import sample_name
from spectrail.formats.read_report import ReadReport, count_bad
from spectrail.search.indexes import SearchIndex
from spectrail.study.calibration import MassCalibration, calibrate
from spectrail.study.exports import Note
from spectrail.study.features import WITHOUT_MS1, Features, consensus
from spectrail.study.runs.alignment import RT_TOLERANCE_SECONDS, align
from spectrail.study.runs.chromatograms import LEAST_DA, PLATEAU, Survey, chromatographic_peaks
from spectrail.study.runs.ions import Ions, read_run, survey_for

_RUNS_IN_A_CONSENSUS = 5
_CALIBRATION_IONS = 1000
_SAME_ION_PPM = 5


def features_of_runs(
    files: Sequence[Path],
    index: SearchIndex,
    where: tuple[str, ...],
    report: ReadReport,
    note: Note,
    progress: Callable[[int], object] | None,
) -> tuple[Features, list[MassCalibration]]:
    """A file that cannot be read is reported, and the others are done. MS1 scans wait on disk."""
    done: list[Path] = []
    parts, calibrations, others, has_ms1 = [], [], [], []
    with tempfile.TemporaryFile() as spool:
        for path in files:
            try:
                run = read_run(path, report, progress)
            except InputError as error:
                if len(files) == 1:
                    raise
                count_bad(report, f"{error}; the file is left out")
                continue
            if not run.ions.peaks.size and not run.others:
                note(
                    f"{path.name}: has no MS2 scans"
                    + (", so it is only quantified" if run.surveys else ", and is left out")
                )
                if not run.surveys:
                    continue
            ions, calibration = _calibrated(run.ions, index, where)
            if calibration.is_measured:
                note(calibration.describe(path.name))
            others += [(len(done), spectrum) for spectrum in run.others]
            done.append(path)
            parts.append(ions)
            calibrations.append(calibration)
            has_ms1.append(bool(run.surveys))
            pickle.dump(run.surveys, spool, pickle.HIGHEST_PROTOCOL)
        if not others and not any(part.peaks.size for part in parts):
            raise InputError("no run has MS2 scans, and a feature is annotated from those")
        for place in [place for place, entry in enumerate(calibrations) if not entry.is_measured]:
            calibrations[place] = _borrowed(place, parts, calibrations)
            parts[place] = _corrected(parts[place], calibrations[place])
            if parts[place].peaks.size:
                note(calibrations[place].describe(done[place].name))
        ions, abundances = _aligned(parts)
        spool.seek(0)
        is_lost = (abundances == 0) & has_ms1
        for place, calibration in enumerate(calibrations):
            _fill_gaps(abundances[:, place], ions, pickle.load(spool), calibration.precursor_offset)
    if is_lost.any():
        abundances[is_lost] = np.nan
        note(f"ions that were fragmented but have no MS1 peak, and so no abundance: {is_lost.sum():,}")
    if any(has_ms1) and not all(has_ms1):
        note("only some runs have MS1 scans, so their abundances cannot be compared with those of the others")
    spectra = [ions.spectrum(row, str(row + 1)) for row in range(ions.peaks.size)]
    spectra += [
        replace(spectrum, id=str(number)) for number, (_, spectrum) in enumerate(others, len(spectra) + 1)
    ]
    of_others = np.full((len(others), len(done)), np.nan)
    for row, (place, spectrum) in enumerate(others):
        of_others[row, place] = spectrum.intensity.sum()
    names = [*map(sample_name, done)]
    features = Features(
        [str(spectrum.id) for spectrum in spectra],
        np.array([spectrum.precursor_mz for spectrum in spectra], np.float64),
        np.array([spectrum.retention_time for spectrum in spectra], np.float64),
        np.append(ions.scans, np.ones(len(others), np.int64)),
        [*spectra],
        [name if names.count(name) == 1 else f"{name} ({place + 1})" for place, name in enumerate(names)],
        np.vstack([abundances, of_others]),
        [],
        "the area of the precursor's MS1 peak" if all(has_ms1) else WITHOUT_MS1,
        [*map(str, done)],
    )
    return features, calibrations


def _calibrated(ions: Ions, index: SearchIndex, where: tuple[str, ...]) -> tuple[Ions, MassCalibration]:
    strongest = np.argsort(-ions.amounts)[:_CALIBRATION_IONS].tolist()
    calibration = calibrate(index, [ions.spectrum(row, "") for row in strongest], where)
    return _corrected(ions, calibration), calibration


def _corrected(ions: Ions, calibration: MassCalibration) -> Ions:
    peaks = ions.peaks.with_precursors(calibration.precursors(ions.peaks.precursor_mz))
    return ions._replace(peaks=peaks._replace(mz=calibration.fragments(peaks.mz)))


def _borrowed(place: int, parts: Sequence[Ions], calibrations: Sequence[MassCalibration]) -> MassCalibration:
    """A blank has too few hits for offsets of its own. It gets the other runs', unless its ions fit worse."""
    own, others = calibrations[place], [run for run, entry in enumerate(calibrations) if entry.is_measured]
    if not others:
        return own
    usual = own._replace(
        precursor_offset=float(np.median([calibrations[run].precursor_offset for run in others])),
        fragment_offset=float(np.median([calibrations[run].fragment_offset for run in others])),
    )
    known = np.sort(np.concatenate([parts[run].peaks.precursor_mz for run in others]))

    def shared_ions(calibration: MassCalibration) -> int:
        mz = calibration.precursors(parts[place].peaks.precursor_mz)
        low, high = (np.searchsorted(known, mz * (1 + sign * 1e-6 * _SAME_ION_PPM)) for sign in (-1, 1))
        return int((high > low).sum())

    return max((usual, own), key=shared_ions)


def _aligned(parts: Sequence[Ions]) -> tuple[Ions, np.ndarray]:
    """Return the features in order of time, and their abundance in each run, which is NaN without MS2."""
    peaks, runs = (
        concatenate([part.peaks for part in parts]),
        np.repeat(np.arange(len(parts)), [part.peaks.size for part in parts]),
    )
    if not peaks.size:
        return parts[0], np.empty((0, len(parts)))
    seconds, scans, amounts, charges, adducts = map(np.concatenate, [*zip(*parts, strict=True)][1:])
    has_times = not np.isnan(seconds).any()
    leaders = align(
        peaks if has_times else weighted(clean(peaks, Cleaning()), "entropy"), seconds, runs, amounts
    )
    firsts = np.unique(leaders)
    firsts = firsts[np.lexsort((peaks.precursor_mz[firsts], seconds[firsts]))]
    numbers = np.empty(peaks.size, np.int64)
    numbers[firsts] = np.arange(len(firsts))
    features, abundances = numbers[leaders], np.full((len(firsts), len(parts)), np.nan)
    abundances[features, runs] = amounts
    order = np.lexsort((-amounts, features))
    best = order[
        np.arange(len(order)) - np.searchsorted(features[order], features[order]) < _RUNS_IN_A_CONSENSUS
    ]
    merged = consensus(peaks.take(best), features[best])
    return Ions(
        merged,
        seconds[firsts],
        np.bincount(features, scans).astype(np.int64),
        amounts[firsts],
        charges[firsts],
        adducts[firsts],
    ), abundances


def _fill_gaps(abundances: np.ndarray, ions: Ions, surveys: dict[int, Survey], offset_ppm: float) -> None:
    """A run often has an ion that it did not choose to fragment. Its MS1 scans then give the area."""
    for polarity in np.unique(ions.peaks.polarity).tolist():
        if survey := survey_for(surveys, polarity):
            rows = np.flatnonzero(
                np.isnan(abundances) & (ions.peaks.polarity == polarity) & ~np.isnan(ions.seconds)
            )
            measured = ions.peaks.precursor_mz[rows] * (1 + 1e-6 * offset_ppm)
            apex, _, area, share_of_apex = chromatographic_peaks(
                survey, measured, ions.seconds[rows], RT_TOLERANCE_SECONDS / 4, LEAST_DA
            ).T
            is_there = (abs(apex - ions.seconds[rows]) <= 3 * RT_TOLERANCE_SECONDS) | (
                share_of_apex > PLATEAU
            )
            abundances[rows] = np.where(is_there, area, 0)
