"""Spectrail raises these errors on purpose. Each message is one line for the user."""

import sys
from importlib import import_module
from types import ModuleType


class SpectrailError(Exception):
    """Every error that names a cause which the user can act on derives from this one."""


class InputError(SpectrailError, ValueError):
    """A spectrum, an option or a file cannot be used."""


class BadRecord(InputError):
    """One record of a file cannot be used, while the rest of the file may be sound."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class UnknownId(InputError):
    def __init__(self, id: str, more: str = "") -> None:
        super().__init__(f'the library has no spectrum "{id:.200}"{more}')


class LibraryError(SpectrailError):
    """A library is missing, damaged, closed or of a newer format."""


class SpectrailWarning(UserWarning):
    """Something was skipped, or read in a way that the user should know about."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the line that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        # This Python's own pip finds Spectrail installed, however it came, and fetches only the extra.
        install = f'{sys.executable} -m pip install "spectrail[{extra}]"'
        raise SpectrailError(f"this needs {module.partition('.')[0]}: run {install}") from error
