"""One record as a reader found it, before any value is interpreted."""

from dataclasses import dataclass, field
from typing import Any

from spectrail.engine.errors import InputError

Field = tuple[str, Any, int | None]
"""A key as the file spells it, its value, and its line."""


class BadRecord(InputError):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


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

    fault: BadRecord | None = None
    passed_over: str | None = None

    def spoil(self, cause: str, line: int | None = None) -> None:
        self.fault = self.fault or BadRecord(cause, line)


def quoted(value: object) -> str:
    """A value for a message: short, and on one line."""
    text = "".join(character if character.isprintable() else " " for character in str(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
