"""A ReadReport counts what a read left out, and why."""

import logging
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from spectrail.engine.errors import SpectrailWarning
from spectrail.engine.spectrum import Spectrum

MS1_SCANS = "MS1 scans"
GUESSED_ENCODING = "files with bytes that are not UTF-8, read as Windows-1252"
STRAY_LINES = "lines outside any record, ignored"
ALL_ION_SCANS = "all-ion scans (AIF, MSE), whose fragments are of many ions and get no precursor"
WIDE_DIA_SCANS = (
    "scans of a DIA run, whose wide windows are no precursors; deconvolve the run first, as in MS-DIAL"
)
NARROW_DIA_SCANS = "scans of a DIA run, whose precursor m/z is only the centre of a window"
OUTSIDE_THE_WINDOW = "scans whose selected ion lies outside their isolation window"
_WORTH_A_WARNING = (
    GUESSED_ENCODING,
    STRAY_LINES,
    ALL_ION_SCANS,
    WIDE_DIA_SCANS,
    NARROW_DIA_SCANS,
    OUTSIDE_THE_WINDOW,
)


def _warn(message: str) -> None:
    warnings.warn(message, SpectrailWarning, stacklevel=2)


@dataclass
class ReadReport:
    """Pass one to ``read`` to learn what became of every record. It adds up over several reads.

    Attributes
    ----------
    on_bad
        Called with the place and the cause of each bad record. By default it warns.
    spectra, bad
        How many spectra were read, and how many bad records and files were skipped.
    passed_over
        Counts of what is left out by rule, such as deprecated records and MS1 scans.
    notes
        Counts of oddities that did not stop a record; ``first_seen`` has the place of each.
    """

    on_bad: Callable[[str], object] = _warn
    spectra: int = 0
    bad: int = 0
    passed_over: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    first_seen: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._on_survey_scan: Callable[[Spectrum], object] | None = None

    def summary(self) -> list[str]:
        """Return a line of text for each count of ``passed_over`` and ``notes``."""
        return [_rule_line(self, rule) for rule in self.passed_over] + [
            _note_line(self, note) for note in self.notes
        ]


def count_bad(report: ReadReport, message: str) -> None:
    report.bad += 1
    report.on_bad(message)


def count_passed_over(report: ReadReport, rule: str, place: str) -> None:
    report.passed_over[rule] += 1
    report.first_seen.setdefault(rule, place)


def count_oddity(report: ReadReport, oddity: str, place: str) -> None:
    report.notes[oddity] += 1
    report.first_seen.setdefault(oddity, place)


def announce(report: ReadReport) -> None:
    """Warn a caller who passed no report of what they may miss, and log the rest."""
    log = logging.getLogger("spectrail").info
    for rule in report.passed_over:
        (log if rule == MS1_SCANS else _warn)(_rule_line(report, rule))
    for oddity in report.notes:
        (_warn if oddity in _WORTH_A_WARNING else log)(_note_line(report, oddity))


def _rule_line(report: ReadReport, rule: str) -> str:
    return f"passed over {rule}: {report.passed_over[rule]:,} (first at {report.first_seen[rule]})"


def _note_line(report: ReadReport, oddity: str) -> str:
    return f"{oddity}: {report.notes[oddity]:,} (first at {report.first_seen[oddity]})"


def wants_survey_scans(report: ReadReport) -> bool:
    return bool(report._on_survey_scan)


def take_survey_scans(report: ReadReport, receive: Callable[[Spectrum], object] | None) -> None:
    """Have the MS1 scans of a read handed to a function, in the order of the file."""
    report._on_survey_scan = receive


def hand_over_survey_scan(report: ReadReport, scan: Spectrum | None) -> None:
    if scan is not None and report._on_survey_scan:
        report._on_survey_scan(scan)
