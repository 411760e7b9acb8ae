"""Threads, forks, interrupts, imports and read-only installs."""

import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from robust_accessor import _threads, set_options
from robust_accessor._options import settings
from tests.helpers import normal_frame


def three_defaults(seed):
    robust = normal_frame(np.random.default_rng(seed), 40_000).robust
    return np.concatenate([robust.location(), robust.scatter().a, robust.regress("a ~ b").bse])


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[1],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    return done.stdout + done.stderr


def test_calls_from_several_threads_equal_the_serial_answers():
    with set_options(threads=1):
        expected = [three_defaults(seed) for seed in range(4)]
    blas = threadpool_info()
    with set_options(threads=3), ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(three_defaults, range(4))), expected)
    assert threadpool_info() == blas


def blas_threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


@pytest.mark.skipif(not blas_threads(), reason="this BLAS has no limit to set")
def test_the_users_own_limit_on_blas_works_after_a_fit_and_around_one():
    three_defaults(0)
    for limit in (1, 2):
        with threadpool_limits(limit, user_api="blas"):
            assert blas_threads() == {limit}
            with _threads.single_blas:
                assert blas_threads() == {1}
            assert blas_threads() == {limit}


@pytest.mark.skipif(not blas_threads(), reason="this BLAS has no limit to set")
def test_the_limit_on_blas_is_lifted_by_whichever_thread_ends_last():
    three_defaults(0)
    before = blas_threads()
    with ThreadPoolExecutor(1) as other:
        with _threads.single_blas:
            other.submit(_threads.single_blas.__enter__).result()
        meanwhile = blas_threads()
        other.submit(_threads.single_blas.__exit__).result()
        assert (meanwhile, blas_threads()) == ({1}, before)


@pytest.mark.skipif(sys.platform != "linux", reason="forking with threads is safe on Linux only")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gives_the_same_answer():
    with set_options(threads=2):
        expected = three_defaults(0)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert_array_equal(pool.apply_async(three_defaults, [0]).get(60), expected)


def test_an_interrupt_leaves_the_remaining_work_undone():
    started = []

    def work(item):
        started.append(item)
        if item == 3:
            raise KeyboardInterrupt

    with set_options(threads=2), pytest.raises(KeyboardInterrupt):
        _threads.thread_each(work, range(1000))
    assert len(started) < 20


@pytest.mark.parametrize("progress", [True, False])
def test_long_work_shows_a_bar(monkeypatch, capsys, progress):
    monkeypatch.setattr(_threads, "_QUIET_SECONDS", 0)
    with set_options(progress=progress):
        assert list(_threads.thread_map(lambda k: time.sleep(0.01) or k, range(5))) == [*range(5)]
    assert ("1/5" in capsys.readouterr().err) == progress


def test_options_last_for_a_block_or_for_good():
    before = dict(settings)
    with set_options(threads=7):
        set_options(threads=5)
        assert settings["threads"] == 5
    assert settings == before
    with pytest.raises(ValueError, match="threads must be an integer of at least 1; got 0"):
        set_options(threads=0)


def test_importing_is_silent_and_leaves_the_heavy_libraries_alone():
    heavy = {"numba", "statsmodels", "patsy", "matplotlib", "dask", "scipy.stats", "scipy.optimize"}
    assert python(f"import sys, robust_accessor; print({heavy} & set(sys.modules))") == "set()\n"


def test_compiling_says_so_once_and_only_to_someone_watching(tmp_path):
    code = (
        "import numpy as np, robust_accessor; from robust_accessor import kernels\n"
        "robust_accessor.set_options(progress={})\n"
        "kernels.linear.dot(np.ones(2), np.ones(2)), kernels.linear.cholesky(np.eye(2))"
    )
    first, later = (python(code.format(True), NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert (first.count("\n"), later) == (1, "")
    assert "happens once" in first
    assert python(code.format(None), NUMBA_CACHE_DIR=str(tmp_path / "other")) == ""


@pytest.mark.parametrize("is_tested", [True, False])
def test_kernels_compile_with_or_without_the_shortcuts(tmp_path, is_tested):
    code = (
        "import gc, numpy as np; from robust_accessor.kernels import compile, selection\n"
        f"compile._IS_TESTED &= {is_tested}\n"
        "print(selection.median(np.arange(99.0), 99), gc.isenabled())"
    )
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "49.0 True\n"


def test_kernels_run_where_no_cache_can_be_written():
    code = (
        "from numba.core.caching import CacheImpl; CacheImpl._locator_classes = []\n"
        "import pandas as pd, robust_accessor; print(pd.Series([1, 2, 6]).robust.location())"
    )
    assert python(code) == "3.0\n"


def test_a_thread_that_outlives_the_main_one_gets_its_fit():
    code = (
        "import threading, numpy as np, pandas as pd, robust_accessor\n"
        "frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40_000, 2)), columns=[*'xy'])\n"
        "def fit():\n"
        "    threading.main_thread().join()\n"
        "    by_sign = frame.groupby(frame.x > 0).robust.location()\n"
        "    print('Intercept' in str(frame.robust.regress('y ~ x').summary()), len(by_sign))\n"
        "robust_accessor.set_options(threads=2)\n"
        "threading.Thread(target=fit).start()"
    )
    assert python(code) == "True 2\n"
