"""A folder holds a library, a set of shards, or neither; these functions tell which."""

import os
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from spectrail.engine.errors import LibraryError
from spectrail.index.storage.store import DATA_FILE

PathLike = str | os.PathLike[str]
SHARD_LIST = "shards.json"


def is_library(path: Path) -> bool:
    return (path / DATA_FILE).is_file()


def is_sharded(path: Path) -> bool:
    return (path / SHARD_LIST).is_file()


def why_not_a_library(path: Path) -> str:
    """Why a path cannot be opened as a library."""
    if is_sharded(path):
        return "is a set of shards, which can only be searched"
    if path.is_file():
        return (
            "is not a Spectrail library but a file; `spectrail add LIBRARY FILE` makes a library of it, "
            "and `search` takes the library's folder first"
        )
    if not path.exists():
        with suppress(OSError):
            similar = get_close_matches(path.name, [other.name for other in path.parent.iterdir()], 20, 0.75)
            for name in (name for name in similar if is_library(path.parent / name)):
                return f"does not exist; did you mean {name}?"
    fault = "is not a Spectrail library" if path.exists() else "does not exist"
    return f"{fault}; `spectrail add LIBRARY FILE` creates one"


def check_new(path: Path) -> None:
    if is_library(path):
        raise LibraryError(f"{path} is already a library")
    if path.exists() and not (path.is_dir() and all(file.suffix == ".mdb" for file in path.iterdir())):
        raise LibraryError(f"{path} exists and is not a library; choose a new or an empty folder")


def library_names(paths: Sequence[Path]) -> list[str]:
    """A library goes by its folder's name, with as many parent folders as tell it from the others."""
    wholes, names = [path.resolve().parts for path in paths], []
    for own in wholes:
        depth = 1
        while any(other != own and other[-depth:] == own[-depth:] for other in wholes):
            depth += 1
        names.append("/".join(own[-depth:]))
    return [name if "/" in name else path.name or name for name, path in zip(names, paths, strict=True)]
