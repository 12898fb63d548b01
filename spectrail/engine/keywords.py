"""Public functions take their options as an object, as keywords, or as both."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from spectrail.engine.errors import InputError

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")


class _Unset:
    def __repr__(self) -> str:
        return "<default>"


UNSET: Any = _Unset()
"""This marks a keyword that was not given, where None is a value of its own."""


class _PresetText(str):
    pass


class _PresetFloat(float):
    pass


class _PresetInt(int):
    pass


_PRESET_TYPES: dict[type, type] = {str: _PresetText, float: _PresetFloat, int: _PresetInt}
_PLAIN_TYPES = {marked: plain for plain, marked in _PRESET_TYPES.items()}


def preset_default(value: Value) -> Value:
    """Mark a field's default that a preset may replace. An equal value that a user gives is kept."""
    return cast(Value, _PRESET_TYPES[type(value)](value))


def is_preset_default(value: object) -> bool:
    return type(value) in _PLAIN_TYPES


def unmarked(value: Any) -> Any:
    return _PLAIN_TYPES[type(value)](value) if is_preset_default(value) else value


def merge_keywords(
    kind: type, options: Any, arguments: Mapping[str, Any], missing: object = UNSET
) -> dict[str, Any]:
    """Return the fields of ``options``, overridden by those ``arguments`` that are fields of ``kind``."""
    names = kind.__dataclass_fields__  # type: ignore[attr-defined]
    given = {name: value for name, value in arguments.items() if value is not missing and name in names}
    if options is None:
        return given
    if not isinstance(options, kind):
        raise InputError(f"expected {kind.__name__}, not {type(options).__name__}; a dict goes in with **")
    values = ((field.name, getattr(options, field.name)) for field in fields(options))  # type: ignore[arg-type]
    return {name: value for name, value in values if not is_preset_default(value)} | given


def lists_keywords(function: Callable[Parameters, Value]) -> Callable[Parameters, Value]:
    """Refuse an unknown keyword with the list of the known ones, which Python's own error lacks."""
    parameters = inspect.signature(function).parameters
    known = [name for name, parameter in parameters.items() if parameter.kind is parameter.KEYWORD_ONLY]

    @wraps(function)
    def checked(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Value:
        try:
            return function(*arguments, **keywords)
        except TypeError:
            if unknown := [name for name in keywords if name not in parameters]:
                raise TypeError(f"{unknown[0]} is not one of the keywords {', '.join(known)}") from None
            raise

    return checked
