"""This puts the ``spectrail`` command together, and turns errors into one line."""

import atexit
import gc
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from spectrail import SpectrailError, __version__
from spectrail.cli.console import say
from spectrail.cli.first_run import announcing_compilation

_COMMANDS = (
    "demo download add annotate search serve convert find plot network lipids features cloud nearest cluster "
    "identify formulas tree train train-fingerprints remove info check compact rebuild shard explore"
)


def make_app(names: Sequence[str]) -> typer.Typer:
    made = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    made.callback()(_options)
    for name in (name.replace("-", "_") for name in names):
        command = getattr(import_module(f"spectrail.cli.commands.{name}"), name)
        if isinstance(command, typer.Typer):
            made.add_typer(command, name=name)
        else:
            made.command(short_help=re.split(r"(?<=\.)\s", command.__doc__ or "")[0])(
                command
            )  # else it is cut off
    return made


def __getattr__(name: str) -> typer.Typer:
    """``app`` has every command. It is made on request, as ``main`` needs only one."""
    if name != "app":
        raise AttributeError(name)
    return make_app(_COMMANDS.split())


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"spectrail {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Search tandem mass spectra against a library. `spectrail demo` shows how."""


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that half-written files are removed
    if not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    warnings.showwarning = lambda message, *where: say(str(message))  # without a line of our source
    wanted = [name for name in _COMMANDS.split() if [name] == sys.argv[1:2]]
    gc.disable()  # importing makes many objects and no garbage
    app = make_app(wanted or ([] if sys.argv[1:] == ["--version"] else _COMMANDS.split()))
    gc.freeze()  # else every collection, and the exit, walks all that was imported
    atexit.register(gc.freeze)  # numba is imported later
    gc.set_threshold(50_000)
    gc.enable()
    try:
        with announcing_compilation("".join(wanted)):
            app()
    except SpectrailError as error:
        say(f"error: {error}")
        sys.exit(1)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        say(f"error: {place}{error.strerror or error}")
        sys.exit(1)
