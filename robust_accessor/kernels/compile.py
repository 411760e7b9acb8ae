"""How a Python function becomes a kernel.

Numba optimises and assembles a function on its own, and again inside each of its callers, so a
deep tree of calls compiles its leaves many times. Here a kernel that another one calls is only
translated. The kernel that Python calls then optimises the whole tree once.
"""

import gc
import sys
from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import event
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler
from numba.extending import typeof_impl

from robust_accessor._internals import private
from robust_accessor._threads import wants_progress

Function = TypeVar("Function", bound=Callable[..., Any])

# Unchecked division lets loops vectorise; no kernel is called through a C pointer.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_REORDERS = {"reassoc", "contract", "nsz"}
_NOTICE = "robust-accessor is compiling this method. That takes some seconds, and happens once."


def kernel(function: Function) -> Function:
    """Compile on first use, with strict IEEE arithmetic."""
    return cast(Function, _Kernel(function, fastmath=False, _nrt=True))


def summing_kernel(function: Function) -> Function:
    """Compile with freedom to reorder sums, which vectorises them. NaN and inf keep working.

    A loop that sums must not also store. It would be vectorised only where its arrays lie far
    apart, and the last bits of the sum would depend on their addresses.
    """
    return cast(Function, _Kernel(function, fastmath=_REORDERS, _nrt=True))


def bare_kernel(function: Function) -> Function:
    """Compile a ``kernel`` that makes no array, and so is spared the counting of references."""
    return cast(Function, _Kernel(function, fastmath=False, _nrt=False))


def bare_summing_kernel(function: Function) -> Function:
    """Compile a ``summing_kernel`` that makes no array."""
    return cast(Function, _Kernel(function, fastmath=_REORDERS, _nrt=False))


class _Kernel:
    """A function that is compiled in one way for Python, and in another for other kernels."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._compile = partial(numba.njit, function, **options, **_OPTIONS)

    def __call__(self, *arguments: Any) -> Any:
        return self.whole(*arguments)

    @cached_property
    def whole(self) -> Any:
        compiler = _WholeCompiler if _IS_TESTED else Compiler
        try:
            return self._compile(cache=True, pipeline_class=compiler)
        except RuntimeError:  # Numba found no folder it may write to, so each process compiles.
            return self._compile(pipeline_class=compiler)

    @cached_property
    def part(self) -> Any:
        compiler = _PartCompiler if _IS_TESTED else Compiler
        return self._compile(no_cpython_wrapper=True, pipeline_class=compiler)


@typeof_impl.register(_Kernel)  # type: ignore[untyped-decorator]
def _as_part(called: _Kernel, context: Any) -> Any:
    return typeof_impl(called.part, context)


# The classes below leave out steps inside Numba, and were tested up to this version. A later one
# compiles in its ordinary way, which takes longer and gives the same kernels.
_IS_TESTED = numba.version_info.short <= (0, 68)
_HAS_PASS_BUILDER = hasattr(JITCPUCodegen, "_pass_builder")


class _WholeLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = str(self.codegen.target_data)


class _BareLibrary(_WholeLibrary):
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


class _PartLibrary(_WholeLibrary):
    def _optimize_final_module(self) -> None:
        return None

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WholeCompiler(Compiler):  # type: ignore[misc]
    def library_class(self) -> type:
        return _BareLibrary if _HAS_PASS_BUILDER and not self.state.flags.nrt else _WholeLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_class()(codegen, func.__qualname__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects, and each collection would visit them all.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()


class _PartCompiler(_WholeCompiler):
    def library_class(self) -> type:
        return _PartLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        # Numba files each function under a built-in of its own, which here nothing ever calls.
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=lambda *_: [].clear)
        return super().compile_extra(func)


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
