"""Shortens compiling by leaving out steps inside Numba. No result depends on this file.

Numba optimises and assembles a function on its own, and again inside each of its callers, so a
deep tree of calls compiles its leaves many times. Here an inner kernel, which another one calls,
is only translated. The outermost kernel, which Python calls, then optimises the whole tree once.
"""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler

from robust_accessor._internals import private
from robust_accessor._progress import is_quiet_and_watched

# A later Numba might have all these internals and use them differently, so it leaves out no step.
_IS_TESTED = numba.version_info.short <= (0, 68)
_HAS_PASS_BUILDER = hasattr(JITCPUCodegen, "_pass_builder")
_OBJECTS_PER_COLLECTION = 10_000_000
_NOTICE = "robust-accessor is compiling this method. That takes some seconds, and happens once."


def outermost_options(allocates: bool) -> dict[str, Any]:
    """Return the options of ``njit`` for a kernel that Python calls."""
    compiler = _OutermostCompiler if _IS_TESTED else _AnnouncingCompiler
    return {"pipeline_class": compiler, "_nrt": allocates, "no_cfunc_wrapper": True}


def inner_options(allocates: bool) -> dict[str, Any]:
    """Return the options of ``njit`` for a kernel that only other kernels call."""
    compiler = _InnerCompiler if _IS_TESTED else Compiler
    return outermost_options(allocates) | {"pipeline_class": compiler, "no_cpython_wrapper": True}


class _OutermostLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = str(self.codegen.target_data)


class _BareLibrary(_OutermostLibrary):
    def _optimize_final_module(self) -> None:
        """Make one pass where Numba makes two, since there are no references to prune.

        Unrolling the loops that are not vectorised would double the code, and gain nothing.
        """
        for function in self._final_module.functions:
            if function.name.startswith("_ZN7cpython"):  # This only unpacks the arguments.
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = tuning.loop_interleaving = True
        tuning.loop_unrolling = tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(private("numba", self.codegen, "_tm"), tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _InnerLibrary(_OutermostLibrary):
    def _optimize_final_module(self) -> None:
        return None

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _announce_once() -> None:
    print(_NOTICE, file=sys.stderr, flush=True)


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Compiling makes millions of objects, and each full collection would visit them all.

    The collector is never switched off, and a threshold that another thread sets meanwhile stays.
    """
    found = gc.get_threshold()
    ours = (found[0] and max(found[0], _OBJECTS_PER_COLLECTION), *found[1:])
    gc.set_threshold(*ours)
    try:
        yield
    finally:
        if gc.get_threshold() == ours:
            gc.set_threshold(*found)


class _AnnouncingCompiler(Compiler):  # type: ignore[misc]
    """Says why a call is slow. A kernel that is read from the cache never reaches a compiler."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        if is_quiet_and_watched():
            _announce_once()
        with _collecting_rarely():
            return super().compile_extra(func)


class _OutermostCompiler(_AnnouncingCompiler):
    def library_class(self) -> type:
        is_bare = _HAS_PASS_BUILDER and not self.state.flags.nrt
        return _BareLibrary if is_bare else _OutermostLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_class()(codegen, func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _InnerCompiler(_OutermostCompiler):
    def library_class(self) -> type:
        return _InnerLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        # Numba files each function under a built-in of its own, which here nothing ever calls.
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=lambda *_: [].clear)
        return super().compile_extra(func)
