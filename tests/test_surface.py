"""What has been released must keep working. `python -m tests.test_surface` adds to surface.txt."""

import dataclasses
import hashlib
import inspect
import re
import tempfile
from functools import cache
from pathlib import Path

import pytest
import typer

import spectrail
from spectrail.cli.app import app
from spectrail.graph.explore import Graph
from spectrail.identification.ranking import COLUMNS as PREDICTION_COLUMNS
from spectrail.search.hits import columns_of
from spectrail.server.access import Access
from spectrail.server.app import create_app
from tests.synthetic import crowded_spectra

PINNED = Path(__file__).with_name("surface.txt")
RELEASES = {"3c2743c": "245dc036fabf45f9ece0dc2a0237c714d1b3307aeebede8b0f681d019a224b02"}
"""Each release has its surface in released/, with this SHA-256. Neither is ever changed."""
TOOK_ANY_KEYWORD = {
    "Library.create(settings)": "Settings",
    "Library.rebuild(settings)": "Settings",
    "Library.search(options)": "SearchOptions",
    "Shards.search(options)": "SearchOptions",
    "identify(options)": "IdentifyOptions",
}
"""These lines stood for ``**keywords``, which were the fields of a class."""
PROTOCOLS = ("__len__", "__iter__", "__contains__", "__getitem__", "__enter__")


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
            if member in PROTOCOLS:
                yield f"{name}.{member}"
            elif not member.startswith("_") and member not in fields:
                value = getattr(item, member)
                yield from parameters(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]
    yield from (
        f"hit {column}"
        for column in columns_of(spectrail.SearchOptions(), spectrail.Settings(preset="peptide"))
    )
    yield from (f"prediction {column}" for column in PREDICTION_COLUMNS)


def commands(command, name="spectrail"):
    yield name
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    yield from (f"{name} {place}: {argument.name}" for place, argument in enumerate(arguments))
    for parameter in command.params:
        if parameter not in arguments:
            default = "" if parameter.default is None else f"={parameter.default!r}"
            yield from (f"{name} {flag}{default}" for flag in parameter.opts + parameter.secondary_opts)
    for child, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{name} {child}")


def keys(schema, named, path=""):
    """Every key of a JSON body, with those that lead to it."""
    schema = named[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    for key, value in schema.get("properties", {}).items():
        yield f"{path}{key}"
        yield from keys(value, named, f"{path}{key}.")
    for part in [*schema.get("anyOf", ()), *filter(None, [schema.get("items")])]:
        yield from keys(part, named, path)


def routes():
    spec = create_app(object.__new__(spectrail.Library), Access()).openapi()
    for path, methods in spec["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}")
            yield from (f"{route} ?{given['name']}" for given in operation.get("parameters", ()))
            for verb, body in (
                ("takes", operation.get("requestBody", {})),
                ("gives", operation["responses"]["200"]),
            ):
                for content in body.get("content", {}).values():
                    found = keys(content.get("schema", {}), spec["components"]["schemas"])
                    yield from (f"{route} {verb} {key}" for key in found)


def results():
    """The keys of what comes back as a dict or a table."""
    spectra = crowded_spectra(0, 20)
    with tempfile.TemporaryDirectory() as folder, spectrail.Library.create(folder) as library:
        library.add(spectra)
        first, graph = spectra[0], library.graph
        hits, network = library.search(first), spectrail.network(library, min_score=0, min_matched_peaks=1)
        for name, keys in {
            "Library": vars(library),
            "Hits": vars(hits),
            "Library.info": library.info(),
            "Library.find": library.find(name=first.name)[0],
            "Library.compare": library.compare(first, first),
            "Library.compare side": library.compare(first, first)["query"],
            "Library.nearest": library.nearest(first),
            "Graph.neighbours": graph.neighbours(first)[0],
            "Graph.walk": graph.walk(first)[0],
            "network node": {key for _, node in network.nodes(data=True) for key in node},
            "network edge": {key for *_, edge in network.edges(data=True) for key in edge},
            "features": [*spectrail.features(spectra), *spectrail.features(spectra, "pointcloud")],
            "point_cloud": spectrail.point_cloud(first),
        }.items():
            yield from (f"{name} gives {key}" for key in keys if not key.startswith("_"))


@cache
def surface():
    return {*python(), *results(), *commands(typer.main.get_command(app)), *routes()}


@pytest.mark.parametrize(
    ("options", "command", "body"),
    [
        (spectrail.SearchOptions, "search", "POST /v1/search"),
        (spectrail.IdentifyOptions, "identify", "POST /v1/identify"),
        (spectrail.Settings, "add", None),
        (spectrail.Settings, "rebuild", None),
    ],
)
def test_a_keyword_is_a_flag_and_a_json_key_of_the_same_name(options, command, body):
    pinned = {line.partition("=")[0] for line in PINNED.read_text().splitlines()}
    for field in dataclasses.fields(options):
        assert f"spectrail {command} --{field.name.replace('_', '-')}" in pinned
        is_a_path = field.name == "model"  # no request names a file on the server
        assert not body or (f"{body} takes {field.name}" in pinned) != is_a_path


def broken(lines):
    """Return the lines that no longer hold."""
    present = surface()
    named = {re.sub(r"=.*", ")", line) for line in present}

    def holds(line):
        if line not in TOOK_ANY_KEYWORD:
            return line in present
        keywords = re.findall(rf"^{TOOK_ANY_KEYWORD[line]}\((\w+)", "\n".join(lines), re.MULTILINE)
        return keywords and all(f"{line.partition('(')[0]}({keyword})" in named for keyword in keywords)

    return [line for line in lines if not holds(line)]


@pytest.mark.parametrize("commit", RELEASES)
def test_all_that_was_released_still_holds(commit):
    lines = (PINNED.parent / "released" / f"surface-{commit}.txt").read_text().splitlines()
    assert hashlib.sha256("".join(f"{line}\n" for line in lines).encode()).hexdigest() == RELEASES[commit]
    assert broken(lines) == []
    assert {*lines} <= {*PINNED.read_text().splitlines()}


def test_a_lost_keyword_would_be_noticed():
    lines = ["Library.search(options)", "SearchOptions(top=10)"]
    assert broken(lines) == [] and broken([*lines, "SearchOptions(gone=1)"])[0] == lines[0]


def test_the_public_surface_is_what_is_pinned():
    pinned, present = {*PINNED.read_text().splitlines()}, surface()
    assert broken(sorted(pinned)) == [], "these are pinned, and must keep working"
    assert sorted(present - pinned) == [], "pin these, or make them private"


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(surface() | {*PINNED.read_text().splitlines()})))
