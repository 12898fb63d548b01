"""Checks of options, with one wording."""

import numbers
from typing import Any

from spectrail.engine.errors import InputError


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}")


def check_count(name: str, value: Any, least: int = 1, most: int = 2**31 - 1) -> None:
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r:.60}")


def check_range(name: str, value: Any, least: float = 0, most: float = 1) -> None:
    if not isinstance(value, numbers.Real) or not least <= value <= most:  # type: ignore[operator]
        raise InputError(f"{name} must be between {least:g} and {most:g}, not {value!r:.60}")
