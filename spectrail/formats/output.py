"""An output file is written whole or not at all, and never over an input."""

import bz2
import gzip
import lzma
import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from spectrail.engine.errors import InputError

HTML_ENDINGS = (".html", ".htm")
_COMPRESSORS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def refuse_inputs(path: Path | None, inputs: Iterable[Path]) -> None:
    """Refuse an output that would spoil an input or has no folder, before any work is done for it."""
    if path is None:
        return
    target = path.resolve()
    for source in inputs:
        if source.exists() and target.exists() and source.samefile(target):
            raise InputError(f"{path}: is also an input; choose another output")
        if source.resolve() in target.parents:
            raise InputError(f"{path}: lies inside the input {source}; choose another output")
    if not target.exists() and not target.parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")


def ending_of(path: Path, known: Iterable[str]) -> str:
    """Return the known extension that a name has, before any extension of a compressor."""
    name = (path.stem if path.suffix.lower() in _COMPRESSORS else path.name).lower()
    for ending in known:
        if name.endswith(ending):
            return ending
    raise InputError(f"{path}: the ending picks the format, and must be one of {', '.join(known)}")


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of ``path`` only if nothing goes wrong."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder")
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        yield path
        return
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex[:12]}.part{target.suffix[:20]}")
    try:
        partial.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {(error.strerror or '').lower()}") from None
    try:
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_text(path: Path) -> Iterator[TextIO]:
    opener = _COMPRESSORS.get(path.suffix.lower(), open)
    with (
        atomic_file(path) as partial,
        opener(partial, "wt", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        yield file
