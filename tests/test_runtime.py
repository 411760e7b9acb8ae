"""Threads, forks, interrupts and imports, and the state in which a call leaves the process."""

import multiprocessing
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from robust_accessor import _progress, _threads, set_options
from robust_accessor._options import settings
from tests.helpers import normal_frame
from tests.processes import python


def three_defaults(seed):
    robust = normal_frame(np.random.default_rng(seed), 40_000).robust
    return np.concatenate([robust.location(), robust.scatter().a, robust.regress("a ~ b").bse])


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


@pytest.mark.skipif(not blas_threads(), reason="this BLAS has no limit to set")
def test_a_limit_on_blas_that_is_set_during_a_fit_stays():
    three_defaults(0)
    with threadpool_limits(3, user_api="blas"):
        with _threads.single_blas:
            threadpool_limits(2, user_api="blas")
        assert blas_threads() == {2}


@pytest.mark.skipif(sys.platform != "linux", reason="forking with threads is safe on Linux only")
@pytest.mark.skipif(not blas_threads(), reason="this BLAS has no limit to set")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_during_a_fit_on_another_thread_has_the_users_limit():
    three_defaults(0)
    with ThreadPoolExecutor(1) as other, threadpool_limits(2, user_api="blas"):
        with _threads.single_blas:  # threadpoolctl now lets another thread set a limit.
            pass
        other.submit(_threads.single_blas.__enter__).result()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            in_child = pool.apply_async(blas_threads).get(60)
        other.submit(_threads.single_blas.__exit__).result()
    assert in_child == {2}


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
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    with set_options(progress=progress):
        assert list(_threads.thread_map(lambda k: time.sleep(0.01) or k, range(5))) == [*range(5)]
    assert ("1/5" in capsys.readouterr().err) == progress


@pytest.mark.parametrize("progress", [True, False])
def test_a_long_call_without_steps_shows_a_clock(monkeypatch, capsys, progress):
    def slowly(values):
        time.sleep(0.3)
        return values

    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0.02)
    with set_options(progress=progress):
        normal_frame(np.random.default_rng(0), 30).robust.regress("a ~ slowly(b)", "ols")
    assert ("running for" in capsys.readouterr().err) == progress
    assert not _progress._shown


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


def test_calls_leave_the_process_as_they_found_it():
    code = """
        import gc, multiprocessing, os, random, signal, sys, threading, warnings
        import numba, numpy as np, pandas as pd, scipy.linalg, scipy.special, threadpoolctl
        from numba.core import event

        def state():
            return {
                "collector": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
                "listeners": sum(map(len, event._registered.values())),
                "blas": threadpoolctl.threadpool_info(),
                "floats": np.geterr(),
                "random": (random.getstate(), np.random.get_state()[1].tolist()),
                "warnings": list(warnings.filters),
                "environment": dict(os.environ),
                "interrupts": signal.getsignal(signal.SIGINT),
                "start method": multiprocessing.get_start_method(allow_none=True),
                "threads": threading.active_count(),
            }

        numba.njit(lambda: 1)()
        before = state()
        import robust_accessor
        robust_accessor._threads._QUIET_SECONDS = 0
        robust_accessor.set_options(threads=1, progress=True)
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=[*"xy"])
        frame.robust.regress("y ~ x"), frame.groupby(frame.index % 3).robust.scatter()
        list(robust_accessor._threads.with_progress(range(3)))
        print("Changed:", [name for name, value in state().items() if value != before[name]])
    """
    assert "Changed: []" in python(code)
