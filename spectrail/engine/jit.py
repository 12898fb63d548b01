"""How kernels are compiled: serial, with the GIL released, and cached on disk."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import is_jitted

from spectrail.engine.user_cache import user_cache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip the reference counting of its arrays.

    It is inlined: a call would copy its tuples of arrays, which costs as much as scoring a pair.
    """
    return _compile(function, _nrt=False, forceinline=True)


def read_only(array: np.ndarray) -> np.ndarray:
    """Type an array like a memory-mapped one, so that a kernel is not compiled again for it."""
    array.setflags(write=False)
    return array


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    configured = numba.config.CACHE_DIR
    try:
        for folder in _cache_folders(function.__module__, configured):
            numba.config.CACHE_DIR = str(folder / f"kernels-{_source_stamp(function.__module__)}")
            try:
                compiled._cache = _QuickCache(function)
                break
            except RuntimeError:  # nowhere to write: the kernel is compiled in each process
                continue
    finally:
        numba.config.CACHE_DIR = configured
    return cast(Function, compiled)


class _QuickCache(FunctionCache):
    """numba imports its whole compiler, and SciPy, before it loads a cached kernel, which takes a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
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
def _source_stamp(module: str) -> str:
    """Hash a module, and the kernels and constants that it imports: numba's own cache misses those."""
    namespace = vars(sys.modules[module])
    digest = hashlib.sha256(Path(namespace["__file__"]).read_bytes() + Path(__file__).read_bytes())
    for name, value in sorted(namespace.items()):
        if isinstance(value, int | float | np.ndarray):
            digest.update(name.encode() + np.asarray(value).tobytes())
        elif isinstance(value, type) and issubclass(value, tuple):  # kernels find its fields by their places
            digest.update(repr(getattr(value, "_fields", ())).encode())
    callees = {value.__module__ for value in namespace.values() if is_jitted(value)}
    for callee in sorted(callees - {module}):
        digest.update(_source_stamp(callee).encode())
    return digest.hexdigest()[:12]
