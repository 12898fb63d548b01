"""This is the command ``spectrail serve``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from spectrail import Library
from spectrail.cli import flags
from spectrail.cli.commands.identify import indexed
from spectrail.cli.console import say


def serve(
    library: flags.LibraryPath,
    host: Annotated[str, typer.Option(help="Any but loopback needs --token or --public.")] = "127.0.0.1",
    port: flags.Port = 8000,
    token: Annotated[
        str | None,
        typer.Option(
            envvar="SPECTRAIL_TOKEN", help="Allows writes. Beyond loopback, every request needs it."
        ),
    ] = None,
    public: Annotated[
        bool, typer.Option("--public", help="Beyond loopback, let anyone read without a token.")
    ] = False,
    allow_host: Annotated[
        list[str] | None, typer.Option(help="A further name that this server goes by.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None, typer.Option(help="A web origin that may call the API.")
    ] = None,
    structures: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Candidates, to offer identify with.")
    ] = None,
    also: flags.Also = None,
) -> None:
    """Serve a library: a web page, and an API with its docs at /docs."""
    from spectrail.server.access import Access
    from spectrail.server.run import run

    access = Access.for_host(host, token, public, allow_host or [], allow_origin or [])
    with ExitStack() as stack:
        first, *others = (stack.enter_context(Library.open(path)) for path in (library, *(also or ())))
        run(first, host, port, access, say, indexed(structures) if structures else None, others)
