"""How a Python function becomes a kernel, which Numba compiles on first use and caches on disk.

This file uses only Numba's public interface. Whatever needs its internals is in ``shortcut``,
and if any of that fails, the same kernels are compiled in the ordinary way.
"""

import hashlib
import pkgutil
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from importlib.util import find_spec
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl

from robust_accessor import _constants, kernels

Function = TypeVar("Function", bound=Callable[..., Any])

_REORDERS = {"reassoc", "contract", "nsz"}


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return cast(Function, Kernel(function, fastmath=False, allocates=True))


def summing_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums, which vectorises them. NaN and inf keep working.

    A loop that sums must not also store. It would be vectorised only where its arrays lie far
    apart, and the last bits of the sum would depend on their addresses.
    """
    return cast(Function, Kernel(function, fastmath=_REORDERS, allocates=True))


def bare_kernel(function: Function) -> Function:
    """Compile a ``kernel`` that makes no array, and so is spared the counting of references."""
    return cast(Function, Kernel(function, fastmath=False, allocates=False))


def bare_summing_kernel(function: Function) -> Function:
    """Compile a ``summing_kernel`` that makes no array."""
    return cast(Function, Kernel(function, fastmath=_REORDERS, allocates=False))


class Kernel:
    """A function that is compiled in one way for Python, and in another for other kernels."""

    takes_shortcut = True

    def __init__(self, function: Any, fastmath: bool | set[str], allocates: bool) -> None:
        update_wrapper(self, function)
        self._function, self._allocates = function, allocates
        # NumPy's error model does not check divisions, which lets loops vectorise.
        self._options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}

    def __call__(self, *arguments: Any) -> Any:
        if numba.config.DISABLE_JIT:
            with np.errstate(all="ignore"):
                return _with_numpy_floats(self._function(*_with_numpy_floats(arguments)))
        if Kernel.takes_shortcut:
            try:
                return self.outermost(*arguments)
            except (MemoryError, IndexError):  # The only errors of a kernel that has started.
                raise
            except Exception:
                Kernel.takes_shortcut = False
        return self.ordinary(*arguments)

    def compile(self, types: tuple[Any, ...]) -> None:
        """Compile for a call with arguments of these types, without making one."""
        if numba.config.DISABLE_JIT:
            return
        if Kernel.takes_shortcut:
            try:
                self.outermost.compile(types)
            except Exception:
                Kernel.takes_shortcut = False
        if not Kernel.takes_shortcut:
            self.ordinary.compile(types)

    @cached_property
    def outermost(self) -> Any:
        return self._cached("shortcut", kernels.shortcut.outermost_options(self._allocates))

    @cached_property
    def inner(self) -> Any:
        options = kernels.shortcut.inner_options(self._allocates)
        return numba.njit(self._function, **self._options, **options)

    @cached_property
    def ordinary(self) -> Any:
        return self._cached("ordinary", {})

    def _cached(self, way: str, options: dict[str, Any]) -> Any:
        # Numba checks only a function's own file for changes, not those of the kernels that it
        # calls. It files the cache under the function's name, so the name carries all sources.
        named = FunctionType(self._function.__code__, self._function.__globals__)
        named.__qualname__ = f"{named.__name__}_{way}_{_sources_digest()}"
        named.__defaults__ = self._function.__defaults__
        try:
            return numba.njit(named, cache=True, **self._options, **options)
        except RuntimeError:  # Numba found no folder it may write to, so each process compiles.
            return numba.njit(named, **self._options, **options)


@typeof_impl.register(Kernel)  # type: ignore[untyped-decorator]
def _type_in_a_kernel(called: Kernel, context: Any) -> Any:
    return typeof_impl(called.inner if Kernel.takes_shortcut else called.ordinary, context)


@cache
def _sources_digest() -> str:
    """Hash every module that a kernel can take code or constants from."""
    found = pkgutil.iter_modules(kernels.__path__, f"{kernels.__name__}.")
    digest = hashlib.sha256()
    for name in [_constants.__name__, *sorted(module.name for module in found)]:
        spec: Any = find_spec(name)
        digest.update((spec.loader.get_source(name) or "").encode())
    return digest.hexdigest()[:12]


def _with_numpy_floats(value: Any) -> Any:
    """Replace Python's floats, so that an uncompiled kernel divides by 0 as a compiled one does."""
    if type(value) is tuple:
        return tuple(map(_with_numpy_floats, value))
    return np.float64(value) if type(value) is float else value
