"""How a Python function becomes a kernel."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit
from numba.core import event

from robust_accessor._threads import wants_progress

Function = TypeVar("Function", bound=Callable[..., Any])

# Unchecked division lets loops vectorise; no kernel is called through a C pointer.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_NOTICE = "robust-accessor is compiling this method. That takes some seconds, and happens once."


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


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once in a process why a call is slow. A kernel read from the cache raises no event."""

    is_given = False

    def on_start(self, compiling: Any) -> None:
        is_ours = compiling.data["dispatcher"].py_func.__module__.startswith(__package__)
        if is_ours and not self.is_given and wants_progress():
            self.is_given = True
            print(_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        return None


event.register("numba:compile", _Notice())
