"""The cache, the shortcut through Numba, and what happens without either."""

import gc
import runpy
import shutil
import sys
import warnings
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from numba.experimental import jitclass
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning, _constants, kernels
from robust_accessor.kernels.compile import Kernel, _sources_digest, bare_kernel
from tests.processes import python


def nested_kernels():
    """Return a kernel that calls another, neither of them compiled yet."""
    # Numba cannot cache a function that has no file.
    names = {"bare_kernel": bare_kernel}
    exec("inner = bare_kernel(lambda x: x + 1)\nouter = bare_kernel(lambda x: 2 * inner(x))", names)
    return names["outer"]


def test_the_shortcut_works_on_this_numba():
    assert nested_kernels()(3) == 8
    assert Kernel.takes_shortcut


@pytest.mark.parametrize(
    "name", ["codegen.JITCodeLibrary", "codegen.JITCPUCodegen", "compiler.Compiler"]
)
def test_a_numba_that_has_renamed_a_class_compiles_in_the_ordinary_way(monkeypatch, name):
    assert kernels.shortcut
    monkeypatch.delattr(kernels, "shortcut")
    monkeypatch.delitem(sys.modules, "robust_accessor.kernels.shortcut")
    monkeypatch.delattr(f"numba.core.{name}")
    monkeypatch.setattr(Kernel, "takes_shortcut", True)
    assert nested_kernels()(3) == 8
    assert not Kernel.takes_shortcut


@pytest.mark.parametrize("step", ["inner_options", "outermost_options"])
@pytest.mark.parametrize("change", [{"renamed_option": True}, {"pipeline_class": object}])
def test_so_does_one_in_which_the_shortcut_fails_midway(monkeypatch, step, change):
    options = getattr(kernels.shortcut, step)
    monkeypatch.setattr(kernels.shortcut, step, lambda allocates: options(allocates) | change)
    monkeypatch.setattr(Kernel, "takes_shortcut", True)
    assert nested_kernels()(3) == 8
    assert not Kernel.takes_shortcut


def test_a_later_numba_leaves_out_no_step(monkeypatch):
    monkeypatch.setattr(kernels.shortcut, "_IS_TESTED", False)
    monkeypatch.delattr(kernels.shortcut, "_OutermostLibrary")
    monkeypatch.delattr(kernels.shortcut, "_BareLibrary")
    test_the_shortcut_works_on_this_numba()


def test_the_users_own_numba_still_compiles():
    nested_kernels()(3)
    names = {}
    exec("def twice(x): return 2 * x", names)
    assert numba.njit(names["twice"])(2) == 4

    @jitclass([("count", numba.int64)])
    class Counter:
        def __init__(self):
            self.count = 5

    assert Counter().count == 5


def test_compiling_leaves_the_garbage_collector_as_the_user_last_set_it():
    before = gc.get_threshold()
    nested_kernels()(3)
    assert (gc.isenabled(), gc.get_threshold()) == (True, before)
    with kernels.shortcut._collecting_rarely():
        assert gc.isenabled()
        gc.set_threshold(123)
    meanwhile = gc.get_threshold()[0]
    gc.set_threshold(*before)
    assert meanwhile == 123


def test_the_cache_lasts_until_any_source_changes_and_compiling_says_so(tmp_path):
    package = tmp_path / "robust_accessor"
    source = Path(kernels.__file__).parents[1]
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("*.nb?"))
    header = "from robust_accessor.kernels.compile import bare_kernel\n"
    (package / "__init__.py").write_text("")
    callee = package / "kernels/callee.py"
    callee.write_text(f"{header}@bare_kernel\ndef inner(): return 10")
    (package / "kernels/caller.py").write_text(
        f"{header}from robust_accessor.kernels.callee import inner\n"
        "@bare_kernel\ndef outer(): return inner()"
    )

    def run(progress=True):
        code = f"""
            from robust_accessor import _options, kernels
            _options.set_options(progress={progress})
            print(kernels.caller.outer())
        """
        return python(code, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")

    assert run() == f"10\n{kernels.shortcut._NOTICE}\n"
    assert run() == "10\n"
    callee.write_text(callee.read_text().replace("10", "200"))
    assert run(progress=None) == "200\n"


def test_the_cache_is_keyed_on_the_constants_too(monkeypatch):
    before = _sources_digest()
    monkeypatch.setattr(_constants.__spec__.loader, "get_source", lambda _: "NORMAL_MAD = 1")
    assert _sources_digest.__wrapped__() != before


def everyday_answers():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_t(2, size=(44, 2)), columns=["x", "y"])
    frame["tied"] = np.where(frame.index < 30, 0.0, frame.x)
    frame["exact"] = np.where(frame.index < 36, 2 + 3 * frame.x, 1e300)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=DegenerateDataWarning)
        answers = [
            frame.robust.location("huber"),
            frame.robust.scale("qn"),
            frame.robust.faults().notna(),
            frame.rolling(20).robust.location(),
            frame[["x", "y"]].robust.location("spatial_median"),
            frame.robust.regress("y ~ x").params,
            frame.robust.regress("exact ~ x").params,
        ]
    return np.concatenate([np.ravel(each) for each in answers])


def test_kernels_run_as_python_when_numba_is_switched_off():
    code = f"from {__name__} import everyday_answers; print(*everyday_answers())"
    printed = python(code, NUMBA_DISABLE_JIT=1)
    assert_allclose(np.array(printed.split(), float), everyday_answers(), rtol=1e-6)


def test_selection_does_without_numbas_count_of_trailing_zeros(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba.cpython.unsafe.numbers", None)
    count = runpy.run_path(kernels.selection.__file__)["trailing_zeros"].__wrapped__
    assert [count(np.uint64(word)) for word in (1, 40, 1 << 63)] == [0, 3, 63]
