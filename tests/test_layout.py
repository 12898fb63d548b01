"""The source keeps to the layout in docs/architecture.md, and its public functions are documented."""

import ast
import doctest
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import spectrail
from spectrail.graph.explore import Graph

PACKAGE = Path(spectrail.__file__).parent
OF_NAMED_TUPLES = {"_replace", "_asdict", "_fields"}
CLASSES = (spectrail.Library, spectrail.Shards, Graph)
PUBLIC = [
    (None, item) for name in spectrail.__all__ if inspect.isfunction(item := getattr(spectrail, name))
] + [
    (owner, getattr(owner, name))
    for owner in CLASSES
    for name in vars(owner)
    if not name.startswith("_") and name != "close" and callable(getattr(owner, name))
]


def test_no_folder_is_a_heap():
    sizes = Counter(file.parent.relative_to(PACKAGE).as_posix() for file in PACKAGE.rglob("*.py"))
    assert [folder for folder, size in sizes.items() if size > 16] == ["cli/commands"]


def foreign_private_names(sources):
    """List the private names that these modules of one folder use, but do not define."""
    defined, used = set(), set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Attribute):
            is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
            (defined if is_own else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used |= {alias.name for alias in node.names}
    return sorted(name for name in used - defined - OF_NAMED_TUPLES if re.match(r"_[^_]", name))


def test_no_package_uses_the_private_members_of_another():
    assert foreign_private_names(["library._current()", "from a import _b"]) == ["_b", "_current"]
    found = {
        folder.name: foreign_private_names(file.read_text("utf-8") for file in folder.glob("*.py"))
        for folder in {file.parent for file in PACKAGE.rglob("*.py")}
    }
    # numba has no public way to give a kernel a cache of our own; see engine/jit.
    assert {folder: names for folder, names in found.items() if names} == {"jit": ["_cache"]}


def test_every_module_says_what_it_is_for():
    summaries = {
        file: (ast.get_docstring(ast.parse(file.read_text("utf-8"))) or "").partition("\n")[0]
        for file in PACKAGE.rglob("*.py")
    }
    assert [file for file, summary in summaries.items() if not summary.endswith(".")] == []


@pytest.mark.parametrize(("owner", "function"), PUBLIC, ids=[function.__qualname__ for _, function in PUBLIC])
def test_a_public_function_has_typed_keywords_and_an_example_that_runs(
    owner, function, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    signature, text = inspect.signature(function), inspect.getdoc(function)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "self"]
    assert all(p.kind != p.VAR_KEYWORD and p.annotation is not p.empty for p in parameters)
    assert ("\nParameters\n" in text) == bool(parameters)
    assert ("\nReturns\n" in text) == (signature.return_annotation is not None)
    assert "\nExamples\n" in text
    examples = f"{inspect.getdoc(owner) if owner else ''}\n\n{text}"
    test = doctest.DocTestParser().get_doctest(examples, {}, function.__name__, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0
