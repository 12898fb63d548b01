"""This is the command ``spectrail info``."""

import json
from typing import Annotated

import typer

from spectrail import Library
from spectrail.cli import flags
from spectrail.formats.writers.table import one_line


def info(
    library: flags.LibraryPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show what a library holds, and its settings."""
    with Library.open(library) as opened:
        details = opened.info()
    if as_json:
        print(json.dumps(details))
        return
    advice = details.pop("advice")
    for number, source in enumerate(details.pop("sources"), 1):
        details[f"source {number}"] = source
    for name, fact in details.items():
        for label, value in fact.items() if isinstance(fact, dict) else [(name, fact)]:
            print(
                f"{label.replace('_', ' '):<30}{f'{value:,}' if type(value) is int else one_line(str(value))}"
            )

    for line in advice:
        print(line)
