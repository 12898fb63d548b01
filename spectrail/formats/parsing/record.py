"""A Record is one spectrum as a reader found it, before any value is interpreted."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from spectrail.engine.errors import BadRecord
from spectrail.formats.streams.limits import MAX_WRAPPED_CHARACTERS

Field = tuple[str, Any, int | None]
"""A key as the file spells it, its value, and its line."""


@dataclass(slots=True)
class Record:
    line: int | None
    fields: list[Field] = field(default_factory=list)
    defaults: list[Field] = field(default_factory=list)  # the file's parameters; a field overrides one
    hints: list[Field] = field(default_factory=list)  # found inside a kept field, such as a comment
    time_unit: float | None = None  # the seconds in a retention time of 1, if the dialect fixes that

    # Peaks come as lines of text, or as columns.
    peak_lines: list[str] = field(default_factory=list)
    peak_line_numbers: list[int] = field(default_factory=list)
    declared_peaks: int | None = None
    pairs_may_share_a_line: bool = False
    columns: tuple[Any, Any, list[str] | None] | None = None

    exact: dict[str, Any] | None = None  # keywords of Spectrum that need no harmonizing

    fault: BadRecord | None = None
    passed_over: str | None = None

    def add(self, key: str, value: Any, line: int | None = None) -> None:
        if is_peak_count(key):
            self.declare_peaks(str(value))
        else:
            self.fields.append((key, value, line or self.line))

    def continue_field(self, text: str, joint: str) -> None:
        key, so_far, line = self.fields[-1]
        if len(so_far) > MAX_WRAPPED_CHARACTERS:  # copying it for each further line would take hours
            self.reject(
                f"{key} runs on for more than {MAX_WRAPPED_CHARACTERS:,} characters, which is the limit", line
            )
        else:
            self.fields[-1] = (key, so_far + joint + text, line)

    def add_peaks(self, text: str, line: int) -> None:
        self.peak_lines.append(text)
        self.peak_line_numbers.append(line)

    def declare_peaks(self, count: str) -> None:
        self.declared_peaks = int(count) if count.isdecimal() and len(count) < 10 else None

    def reject(self, cause: str, line: int | None = None) -> None:
        self.fault = self.fault or BadRecord(cause, line)


@lru_cache(maxsize=4096)
def is_peak_count(key: str) -> bool:
    return "".join(filter(str.isalpha, key.lower())) in ("numpeaks", "numpeak", "numberofpeaks", "npeaks")


def quoted(value: object) -> str:
    """Quote a value for a message, cut short and on one line."""
    text = "".join(character if character.isprintable() else " " for character in str(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
