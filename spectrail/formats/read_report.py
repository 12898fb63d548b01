"""What a read left out, and why."""

import logging
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from spectrail.engine.errors import SpectrailWarning

MS1_SCANS = "MS1 scans"
GUESSED_ENCODING = "files with bytes that are not UTF-8, read as Windows-1252"
STRAY_LINES = "lines outside any record, ignored"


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
        self._records = 0  # also those that gave no spectrum
        self._place = ""  # of the file in hand

    def _skip(self, message: str) -> None:
        self.bad += 1
        self.on_bad(message)

    def _pass_over(self, rule: str, place: str) -> None:
        self.passed_over[rule] += 1
        self.first_seen.setdefault(rule, place)

    def _note(self, oddity: str, place: str) -> None:
        self.notes[oddity] += 1
        self.first_seen.setdefault(oddity, place)

    def summary(self) -> list[str]:
        return [*map(self._rule_line, self.passed_over), *map(self._note_line, self.notes)]

    def _announce(self) -> None:
        """For callers who passed no report: warn of what they may miss, and log the rest."""
        log = logging.getLogger("spectrail").info
        for rule in self.passed_over:
            (log if rule == MS1_SCANS else _warn)(self._rule_line(rule))
        for oddity in self.notes:
            (_warn if oddity in (GUESSED_ENCODING, STRAY_LINES) else log)(self._note_line(oddity))

    def _rule_line(self, rule: str) -> str:
        return f"passed over {rule}: {self.passed_over[rule]:,} (first at {self.first_seen[rule]})"

    def _note_line(self, oddity: str) -> str:
        return f"{oddity}: {self.notes[oddity]:,} (first at {self.first_seen[oddity]})"
