"""Kernels are compiled by numba: serial, with the GIL released, and cached on disk.

numba takes a third of a second to import, so it is left alone until a kernel is first called.
"""

from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
before_compiling: list[Callable[[str], bool]] = []
"""Each is called with the name of a kernel that is not cached. It returns True if it may be by now."""


class _Kernel:
    def __init__(self, function: Callable[..., Any], has_fixed_types: bool = False, **options: bool) -> None:
        self._function, self._has_fixed_types = function, has_fixed_types
        self._options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        self._call: Callable[..., Any] = self._first_call
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self._call(*arguments)

    def _first_call(self, *arguments: Any) -> Any:
        import numba

        from spectrail.engine.jit.cache import attach_cache

        compiled = numba.njit(**self._options)(self._function)
        attach_cache(compiled, self._function, partial(_announce, self._function.__name__))
        self._dispatcher = compiled
        self._call = (
            compiled.compile(tuple(map(numba.typeof, arguments))) if self._has_fixed_types else compiled
        )
        return self._call(*arguments)

    @cached_property
    def _for_kernels(self) -> Any:
        """A call from another kernel needs no wrapper for Python, which takes longest to compile."""
        import numba

        return numba.njit(**self._options, no_cpython_wrapper=True)(self._function)

    @property
    def _numba_type_(self) -> Any:
        from numba import types

        return types.Dispatcher(self._for_kernels)


class _Intrinsic:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        update_wrapper(cast(Any, self), function)

    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target
        from numba.extending import intrinsic

        self._made = intrinsic(self._function)
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(self._made)


def _announce(name: str) -> bool:
    return any([listener(name) for listener in before_compiling])  # noqa: C419 - each must be called


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return cast(Function, _Kernel(function))


def fixed_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, for the types of its first call. All must have the same.

    numba's check of the types takes longer than a search for one query, and this skips it.
    """
    return cast(Function, _Kernel(function, has_fixed_types=True, _nrt=False))


def inner_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip the reference counting of its arrays.

    It is inlined: a call would copy its tuples of arrays, which costs as much as scoring a pair. It must
    return no array, which its caller would free.
    """
    return cast(Function, _Kernel(function, _nrt=False, forceinline=True))


def intrinsic(function: Callable[..., Any]) -> Any:
    """Do as numba's ``intrinsic`` does, once a kernel that uses the function is compiled."""
    return _Intrinsic(function)


def read_only(array: np.ndarray) -> np.ndarray:
    """Type an array like a memory-mapped one, so that a kernel is not compiled again for it."""
    array.setflags(write=False)
    return array
