"""How a Python function becomes a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Unchecked division lets loops vectorise; no kernel is called through a C pointer.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def summing_kernel(function: Function) -> Function:
    """Compile with freedom to reorder sums, which vectorises them. NaN and inf keep working."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    try:
        return njit(cache=True, fastmath=fastmath, **_OPTIONS)(function)
    except RuntimeError:  # Numba found no folder it may write to, so each process compiles.
        return njit(cache=False, fastmath=fastmath, **_OPTIONS)(function)
