"""Timing, and the data that the benchmarks share."""

import importlib
import os
import platform
import time
import timeit
import warnings

import numpy as np

from robust_accessor import set_options
from tests.helpers import normal_frame
from tests.reference.r import has_r, run_r

HEADER = ["Work", "Ours", "One thread", "Peer", "Its time", "Speed-up"]


def seconds(call, budget=1.5):
    """Return the best time of a warm call. One that is slower than the budget runs only once."""
    times = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The peers' own.
        while sum(times[1:]) < budget and len(times) < 30 and sum(times[:1]) < 8 * budget:
            started = time.perf_counter()
            call()
            times.append(time.perf_counter() - started)
    return min(times)


def processor_seconds(call, repeats=3):
    """Return the least processor time, which other work on the machine hardly changes."""
    with warnings.catch_warnings(action="ignore"):
        return min(timeit.repeat(call, timer=time.process_time, number=1, repeat=repeats))


def ours(call):
    """Time a call on all cores, and on one thread."""
    seconds(call, budget=0.01)  # A call that compiles would be too slow to be repeated.
    everything = seconds(call)
    with set_options(threads=1):
        return everything, seconds(call)


def r_seconds(call, frame):
    """Time R code on the data frame ``d``, whose last column is named y."""
    if not has_r():
        return np.nan
    code = f"""d <- as.data.frame(x); names(d)[ncol(d)] <- "y"; f <- function() {call}; f()
        k <- if (nrow(d) < 1000) 20 else 1
        min(replicate(3, system.time(for (i in 1:k) f())[3])) / k"""
    return run_r(code, frame.to_numpy())[0]


def peer_seconds(module, call):
    """Time ``call(module)``, or return NaN if the module is not installed."""
    try:
        imported = importlib.import_module(module)
    except ImportError:
        return np.nan
    return seconds(lambda: call(imported))


def spoiled(rows, columns, seed=0):
    """Draw predictors and a response ``y``, with a tenth of the rows moved along the first."""
    rng = np.random.default_rng(seed)
    frame = normal_frame(rng, rows, columns)
    frame["y"] = frame.sum(axis=1) + rng.normal(size=rows)
    frame.iloc[::10, 0] += 10
    return frame.copy()


def shown(time):
    if np.isnan(time):
        return "absent"
    return f"{time:.3g} s" if time >= 1 else f"{1000 * time:.3g} ms"


def machine():
    cores = f"{os.cpu_count()} {platform.machine()} cores"
    return f"Measured on {cores} with Python {platform.python_version()}."


def compared(work, call, peers):
    times = ours(call)
    return [
        [
            *([work, *map(shown, times)] if k == 0 else [""] * 3),
            name,
            shown(time),
            _ratio(time / times[0]),
        ]
        for k, (name, time) in enumerate(peers.items())
    ]


def _ratio(value):
    return "" if np.isnan(value) else f"{value:.3g}"
