"""These functions check the values of options, and refuse bad ones in one wording."""

import numbers
from typing import Any

from spectrail.engine.errors import InputError


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}")


def check_count(name: str, value: Any, minimum: int = 1, maximum: int = 2**31 - 1) -> None:
    if not isinstance(value, numbers.Integral) or not minimum <= int(value) <= maximum:
        raise InputError(f"{name} must be a whole number from {minimum} to {maximum:,}, not {value!r:.60}")


def check_range(name: str, value: Any, minimum: float = 0, maximum: float = 1) -> None:
    if not isinstance(value, numbers.Real) or not minimum <= value <= maximum:  # type: ignore[operator]
        raise InputError(f"{name} must be between {minimum:g} and {maximum:g}, not {value!r:.60}")
