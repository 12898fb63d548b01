"""Checks of options, with one wording."""

import numbers
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from spectrail.engine.errors import InputError

Options = TypeVar("Options")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}")


def check_count(name: str, value: Any, least: int = 1, most: int = 2**31 - 1) -> None:
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r:.60}")


def check_range(name: str, value: Any, least: float = 0, most: float = 1) -> None:
    if not isinstance(value, numbers.Real) or not least <= value <= most:  # type: ignore[operator]
        raise InputError(f"{name} must be between {least:g} and {most:g}, not {value!r:.60}")


def made_of(options: type[Options], keywords: Mapping[str, Any]) -> Options:
    """A dataclass of options. An unknown keyword is refused with the known ones."""
    known = [field.name for field in fields(options)]  # type: ignore[arg-type]
    if unknown := [name for name in keywords if name not in known]:
        raise TypeError(f"{unknown[0]} is not one of the keywords {', '.join(known)}")
    return options(**keywords)
