"""Compiled kernels are cached on disk, in a folder for each module that follows what the module calls."""

import hashlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from spectrail.engine.user_cache import user_cache

_SECONDS_KEPT_UNUSED = 30 * 24 * 3600
_configuring = threading.Lock()


def attach_cache(compiled: Any, function: Callable[..., Any], on_miss: Callable[[], object]) -> None:
    """With nowhere to write, the kernel is compiled in each process."""
    with _configuring:
        configured = numba.config.CACHE_DIR
        try:
            for folder in _cache_folders(function.__module__, configured):
                numba.config.CACHE_DIR = str(_module_cache(folder, function.__module__))
                with suppress(RuntimeError):
                    compiled._cache = _QuickCache(function)
                    compiled._cache.on_miss = on_miss
                    break
        finally:
            numba.config.CACHE_DIR = configured


class _QuickCache(FunctionCache):
    """numba imports its whole compiler, and SciPy, before it loads a cached kernel, which takes a second."""

    on_miss: Callable[[], object]

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._load(signature, context)
        return self._load(signature, context) if found is None and self.on_miss() else found

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # the short cut rests on numba's internals, which may change
            return super().load_overload(signature, context)


def _cache_folders(module: str, configured: str) -> Iterator[Path]:
    if configured:
        yield Path(configured)
    package = Path(sys.modules[module].__file__ or ".").parent
    if os.access(package, os.W_OK):
        yield package / "__pycache__"
    yield user_cache()


@cache
def _module_cache(parent: Path, module: str) -> Path:
    """Name the folder of a module's kernels as it now stands. A new one takes the place of the old."""
    owner = hashlib.sha256(os.fsencode(sys.modules[module].__file__ or module)).hexdigest()[:8]
    folder = parent / f"kernels-{owner}-{_source_stamp(module)}"
    with suppress(OSError):
        if folder.exists():
            os.utime(folder)  # other installations may share the parent, and keep what is in use
        else:
            for other in parent.glob("kernels-*"):
                is_unused = time.time() - other.stat().st_mtime > _SECONDS_KEPT_UNUSED
                if is_unused or other.name.startswith(f"kernels-{owner}-"):
                    shutil.rmtree(other, ignore_errors=True)
    return folder


@cache
def _source_stamp(module: str) -> str:
    """Hash a module with the kernels, intrinsics and constants that it imports. numba misses those."""
    namespace = vars(sys.modules[module])
    digest = hashlib.sha256(
        Path(namespace["__file__"]).read_bytes() + Path(__file__).with_name("__init__.py").read_bytes()
    )
    callees = set()
    for name, value in sorted(namespace.items()):
        if isinstance(value, int | float | np.ndarray):
            digest.update(name.encode() + np.asarray(value).tobytes())
        elif isinstance(value, np.dtype) or _is_constant_tuple(value):
            digest.update(f"{name}{value!r}".encode())
        elif isinstance(value, type) and issubclass(value, tuple):  # kernels find its fields by their places
            digest.update(repr(getattr(value, "_fields", ())).encode())
        elif type(value).__module__.startswith(("numba.", "spectrail.engine.jit")) and hasattr(
            value, "__wrapped__"
        ):
            callees.add(value.__module__)
    for callee in sorted(callees - {module}):
        digest.update(_source_stamp(callee).encode())
    return digest.hexdigest()[:12]


def _is_constant_tuple(value: object) -> bool:
    return isinstance(value, tuple) and all(isinstance(item, int | float | str) for item in value)
