"""What is slow to make and seldom needed is made on first use, and kept in a file for the next process.

The file lies in the library if that can be written to, and else in the user's cache. Its name says what it
was made from, so it is never out of date, and it may be deleted at any time.
"""

import hashlib
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from spectrail.engine.errors import InputError
from spectrail.engine.user_cache import user_cache
from spectrail.formats.output import atomic_file

Arrays = dict[str, np.ndarray]


def _folder(library: Path) -> Path:
    if os.access(library, os.W_OK):
        return library / "derived"
    return user_cache() / f"derived-{hashlib.sha256(os.fsencode(library)).hexdigest()[:12]}"


def was_ever_made(library: Path, name: str) -> bool:
    return any(_folder(library).glob(f"{name}-*.npz"))


def kept_arrays(library: Path, name: str, sources: object, make: Callable[[], Arrays]) -> Arrays:
    """``sources`` tells what they are made from, by its ``repr``."""
    file = _folder(library) / f"{name}-{hashlib.sha256(repr(sources).encode()).hexdigest()[:16]}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(file) as stored:
        return dict(stored)  # zip checks each array's CRC
    arrays = make()
    with suppress(OSError, InputError):
        file.parent.mkdir(parents=True, exist_ok=True)
        for older in file.parent.glob(f"{name}-*.npz"):
            older.unlink()
        with atomic_file(file) as partial:
            np.savez(partial, **arrays)  # type: ignore[arg-type]
    return arrays
