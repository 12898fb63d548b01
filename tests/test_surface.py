"""What has been released must keep working. `python -m tests.test_surface` adds to surface.txt."""

import dataclasses
import inspect
from pathlib import Path

import typer

import spectrail
from spectrail.cli.app import app
from spectrail.identification.ranking import COLUMNS as PREDICTION_COLUMNS
from spectrail.index.graph import Graph
from spectrail.index.hits import columns_of
from spectrail.server.access import Access
from spectrail.server.app import create_app

PINNED = Path(__file__).with_name("surface.txt")


def parameters(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f"{place}: "
        default = parameter.default
        shown = f"={default!r}" if isinstance(default, str | int | float | None) else ""
        if parameter.name != "self":
            yield f"{name}({where}{parameter.name}{shown})"


def python():
    made_for_you = (spectrail.Library, spectrail.Hits, spectrail.Shards, Graph)
    for name, item in (
        {name: getattr(spectrail, name) for name in spectrail.__all__} | {"Graph": Graph}
    ).items():
        is_error = inspect.isclass(item) and issubclass(item, BaseException)
        yield from [name] if is_error or item in made_for_you else parameters(name, item)
        fields = (
            {field.name for field in dataclasses.fields(item)} if dataclasses.is_dataclass(item) else set()
        )
        for member in vars(item) if inspect.isclass(item) else ():
            if not member.startswith("_") and member not in fields:
                value = getattr(item, member)
                yield from parameters(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]
    yield from (
        f"hit {column}"
        for column in columns_of(spectrail.SearchOptions(), spectrail.Settings(preset="peptide"))
    )
    yield from (f"prediction {column}" for column in PREDICTION_COLUMNS)


def commands(command, name="spectrail"):
    yield name
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    for child, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{name} {child}")


def routes():
    spec = create_app(spectrail.Library.__new__(spectrail.Library), Access()).openapi()
    for path, methods in spec["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}"
            yield from (
                f"{method.upper()} {path} {given['name']}" for given in operation.get("parameters", ())
            )
    for name, schema in spec["components"]["schemas"].items():
        yield from (f"JSON {name}.{key}" for key in schema.get("properties", ()))


def surface():
    return {*python(), *commands(typer.main.get_command(app)), *routes()}


def test_the_public_surface_is_what_is_pinned():
    pinned, present = {*PINNED.read_text().splitlines()}, surface()
    assert sorted(pinned - present) == [], "these were released, and must keep working"
    assert sorted(present - pinned) == [], "pin these, or make them private"


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(surface() | {*PINNED.read_text().splitlines()})))
