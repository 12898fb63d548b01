"""The scans of one run are grouped into ions: by their MS1 peak if there are MS1 scans, and else by time."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import UNKNOWN, Batch, concatenate, pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.similarity.matching import MatchRule
from spectrail.engine.similarity.weighting import weighted
from spectrail.engine.spectrum import MAX_INTENSITY, Polarity, Spectrum
from spectrail.engine.tolerance import Tolerance
from spectrail.formats.read_report import ReadReport, count_passed_over, take_survey_scans
from spectrail.formats.reading import read
from spectrail.graph.ions import group_scans
from spectrail.index.traits import is_multistage
from spectrail.study.features import consensus, height_of
from spectrail.study.runs.chromatograms import LEAST_DA, Survey, chromatographic_peaks

POLARITIES: tuple[Polarity | None, ...] = ("positive", None, "negative")  # in the order of their codes
_ROUNDED_DA = 0.015  # some instruments state the target of the isolation, and not the ion
_CLEANING, _RULE = Cleaning(), MatchRule(True, False, False, Tolerance(0.02), Cleaning().merge_distance)


class Ions(NamedTuple):
    """Each ion has a consensus spectrum in ``peaks``. ``amounts`` are areas if the run has MS1 scans."""

    peaks: Batch
    seconds: np.ndarray
    scans: np.ndarray
    amounts: np.ndarray
    charges: np.ndarray
    adducts: np.ndarray

    def spectrum(self, row: int, id: str) -> Spectrum:
        own, peaks = slice(*self.peaks.offsets[row : row + 2]), self.peaks
        return Spectrum(
            peaks.mz[own],
            peaks.intensity[own].clip(max=MAX_INTENSITY),
            peaks.precursor_mz[row],
            id=id,
            charge=int(self.charges[row]),
            polarity=POLARITIES[peaks.polarity[row]],
            retention_time=None if np.isnan(self.seconds[row]) else self.seconds[row],
            metadata={"adduct": self.adducts[row]} if self.adducts[row] else {},
        )


class Run(NamedTuple):
    """``others`` are its spectra without a precursor, such as those of GC-EI, which are not grouped."""

    ions: Ions
    surveys: dict[int, Survey]
    others: list[Spectrum]


def read_run(path: Path, report: ReadReport, progress: Callable[[int], object] | None = None) -> Run:
    ms1: list[tuple[float, Batch]] = []

    def keep(scan: Spectrum) -> None:
        if scan.retention_time is not None:
            ms1.append((scan.retention_time, _slim(scan)))

    take_survey_scans(report, keep)
    try:
        spectra = []
        for spectrum in read(path, report=report, progress=progress):
            if is_multistage(spectrum.metadata.get("ms_level")):
                count_passed_over(report, "scans of MS3 or higher", f"{path}: {spectrum.id}")
            else:
                spectra.append(spectrum)
    finally:
        take_survey_scans(report, None)
    ms1.sort(key=lambda entry: entry[0])
    surveys = {}
    for polarity in {int(scan.polarity[0]) for _, scan in ms1}:
        seconds, scans = zip(*(entry for entry in ms1 if entry[1].polarity[0] == polarity), strict=True)
        surveys[polarity] = Survey(*concatenate(scans)[:3], np.array(seconds))
    return Run(
        group_into_ions([s for s in spectra if s.precursor_mz], surveys),
        surveys,
        [s for s in spectra if not s.precursor_mz],
    )


def _slim(scan: Spectrum) -> Batch:
    """Centroid an MS1 scan if it needs that, and halve its size, as a run has thousands."""
    peaks = pack([scan])
    return peaks._replace(mz=peaks.mz.astype(np.float32), intensity=peaks.intensity.astype(np.float32))


def survey_for(surveys: dict[int, Survey], polarity: int) -> Survey | None:
    if polarity == UNKNOWN and len(surveys) == 1:
        return next(iter(surveys.values()))
    return surveys.get(polarity, surveys.get(UNKNOWN))


def group_into_ions(spectra: Sequence[Spectrum], surveys: dict[int, Survey]) -> Ions:
    raw, seconds = pack(spectra), np.array([spectrum.retention_time for spectrum in spectra], np.float64)
    totals = np.bincount(np.repeat(np.arange(raw.size), np.diff(raw.offsets)), raw.intensity, raw.size)
    apexes = np.tile([np.nan, np.nan, 0, 0], (raw.size, 1))
    for polarity in np.unique(raw.polarity).tolist():
        if survey := survey_for(surveys, polarity):
            rows = np.flatnonzero((raw.polarity == polarity) & ~np.isnan(seconds))
            apexes[rows] = chromatographic_peaks(survey, raw.precursor_mz[rows], seconds[rows], 0.0, LEAST_DA)
            lost = rows[np.isnan(apexes[rows, 1])]
            nearby = chromatographic_peaks(survey, raw.precursor_mz[lost], seconds[lost], 0.0, _ROUNDED_DA)[
                :, 1
            ]
            lost, nearby = lost[~np.isnan(nearby)], nearby[~np.isnan(nearby)]
            apexes[lost] = chromatographic_peaks(survey, nearby, seconds[lost], 0.0, LEAST_DA)
    in_ms1, keys = ~np.isnan(apexes[:, 1]), np.zeros((raw.size, 3))
    keys[in_ms1] = np.column_stack([raw.polarity, apexes[:, :2]])[in_ms1]
    rest = np.flatnonzero(~in_ms1)
    keys[rest, 0] = -1 - group_scans(
        weighted(clean(raw.take(rest), _CLEANING), "entropy"), seconds[rest], _RULE
    )
    order = np.argsort(
        -totals, kind="stable"
    )  # the strongest scan of each ion comes first, and speaks for it
    _, firsts, groups = np.unique(keys[order], axis=0, return_index=True, return_inverse=True)
    peaks, best = consensus(raw.take(order), groups.reshape(-1)), order[firsts]
    heights = [height_of(spectra[row]) for row in best.tolist()]
    return Ions(
        peaks.with_precursors(np.where(in_ms1, apexes[:, 1], raw.precursor_mz)[best]),
        np.where(in_ms1, apexes[:, 0], seconds)[best],
        np.bincount(groups.reshape(-1), minlength=len(best)),
        apexes[best, 2] if surveys else np.array(heights, np.float64),
        np.array([abs(spectra[row].charge or 0) for row in best.tolist()], np.int64),
        np.array([str(spectra[row].metadata.get("adduct") or "") for row in best.tolist()], object),
    )
