"""Times us beside the peers, in one run: ``python -m tests.benchmarks [section ...]``."""

import compileall
import os
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
from functools import partial

import dask.dataframe as dd
import numpy as np
import xarray as xr

import robust_accessor.dask
from robust_accessor import set_options
from tests.benchmarks import glm, windows
from tests.benchmarks.audit import audit_speed
from tests.benchmarks.cluster import cluster
from tests.benchmarks.factors import factor_speed
from tests.benchmarks.groups import errors, unequal_groups
from tests.benchmarks.timing import (
    HEADER,
    compared,
    machine,
    peer_seconds,
    r_seconds,
    seconds,
    shown,
    spoiled,
)
from tests.benchmarks.wide import wide_speed
from tests.helpers import on_all_others
from tests.report import run_sections, write_table

DEFAULTS = {
    "location": lambda frame: frame.drop(columns="y").robust.location(),
    "scatter": lambda frame: frame.drop(columns="y").robust.scatter(),
    "regression": lambda frame: frame.robust.regress(on_all_others(frame, "y")).bse,
}


def peers():
    rows = []
    for size in ((100, 5), (10_000, 5), (100_000, 10)):
        rows += _at_size(spoiled(*size), f"{size[0]:,} x {size[1]}")
    wide = spoiled(2000, 50).drop(columns="y")
    rows += compared(
        "scatter, 2,000 x 50", wide.robust.scatter, {"R `covMcd`": r_seconds("covMcd(d)", wide)}
    )
    write_table("peers", HEADER, rows, machine())


def _at_size(frame, size):
    x, formula = frame.drop(columns="y"), on_all_others(frame, "y")
    design, y = np.column_stack([np.ones(len(x)), x]), frame.y.to_numpy()
    lmrob = {"R `lmrob`": r_seconds("lmrob(y ~ ., d)", frame)}
    rlm = peer_seconds("statsmodels.formula.api", lambda smf: smf.rlm(formula, frame).fit().bse)
    rows = compared(
        f"regression, {size}",
        partial(DEFAULTS["regression"], frame),
        lmrob | {"statsmodels `RLM`": rlm},
    )
    if len(frame) < 1000:
        return rows
    mcd = {
        "R `covMcd`": r_seconds("covMcd(d)", x),
        "scikit-learn `MinCovDet`": peer_seconds(
            "sklearn.covariance", lambda m: m.MinCovDet().fit(x)
        ),
    }
    rows += compared(f"location, {size}", x.robust.location, mcd)
    rows += compared(f"scatter, {size}", x.robust.scatter, mcd)
    rows += compared(
        f"`minimax`, {size}", lambda: frame.robust.regress(formula, "minimax").bse, lmrob
    )
    others = {
        "mcd": (partial(x.robust.scatter, "mcd"), mcd, lambda m: m.Mcd().fit(x.to_numpy())),
        "lts": (
            partial(frame.robust.regress, formula, "lts"),
            {"R `ltsReg`": r_seconds("ltsReg(y ~ ., d)", frame)},
            lambda m: m.Lts().fit(design, y),
        ),
        "mm": (
            partial(frame.robust.regress, formula, "mm"),
            lmrob,
            lambda m: m.MMEstimator().fit(design, y),
        ),
    }
    for name, (call, times, robustat) in others.items():
        if len(frame) <= 10_000:  # robustat-py searches on all rows, and takes minutes beyond.
            times = times | {"robustat-py": peer_seconds("robustat_py", robustat)}
        rows += compared(f"`{name}`, {size}", call, times)
    return rows


def slices():
    rng = np.random.default_rng(0)
    few = spoiled(20_000, 4).drop(columns="y").assign(g=np.arange(20_000) // 100)
    many = spoiled(200_000, 1).assign(g=np.arange(200_000) // 100)
    cells = xr.Dataset(
        {name: (("g", "t"), many[name].to_numpy().reshape(2000, 100)) for name in "ay"}
    )
    long = spoiled(1_000_000, 1).assign(g=rng.integers(10_000, size=1_000_000))
    cube = xr.DataArray(
        spoiled(200**3, 1).a.to_numpy().reshape(200, 200, 200), dims=("x", "y", "time")
    )
    cube = cube.transpose("time", ...).copy(data=np.ascontiguousarray(cube.transpose("time", ...)))

    def min_cov_det(module):
        return few.groupby("g")[list("abcd")].apply(
            lambda part: module.MinCovDet().fit(part).location_
        )

    def rlm_loop(smf):
        return [smf.rlm("y ~ a", part).fit().bse for _, part in many.groupby("g")]

    rlm = {"loop of statsmodels `RLM`": peer_seconds("statsmodels.formula.api", rlm_loop)}
    rows = [
        *compared(
            "location, 200 groups of 100 x 4",
            lambda: few.groupby("g").robust.location(),
            {"`apply` of `MinCovDet`": peer_seconds("sklearn.covariance", min_cov_det)},
        ),
        *compared(
            "regression, 2,000 groups of 100",
            lambda: many.groupby("g").robust.regress("y ~ a").bse,
            rlm,
        ),
        *compared(
            "regression, 2,000 cells of 100", lambda: cells.robust.regress("y ~ a", "t"), rlm
        ),
        *compared(
            "trend, 2,000 cells of 100", lambda: cells[["y"]].robust.regress("y ~ t", "t"), rlm
        ),
        *compared(
            "Huber, 1,000,000 rows in 10,000 groups",
            lambda: long.groupby("g").a.robust.location(),
            {"`groupby.median`": seconds(lambda: long.groupby("g").a.median())},
        ),
        *compared(
            "Huber, 1,000,000 windows of 101",
            long.a.rolling(101).robust.location,
            {"`rolling.median`": seconds(long.a.rolling(101).median)},
        ),
        *compared(
            "Huber, 1,000,000 windows of 2,001",
            long.a.rolling(2001).robust.location,
            {"`rolling.median`": seconds(long.a.rolling(2001).median)},
        ),
        *compared(
            "Huber over time, 200 x 200 x 200",
            partial(cube.robust.location, "time"),
            {'`median("time")`': seconds(partial(cube.median, "time"))},
        ),
    ]
    tall = spoiled(4_000_000, 5)
    lazy = dd.from_pandas(tall, npartitions=8)
    rows += compared(
        "regression on dask's threads, 4,000,000 x 5",
        partial(DEFAULTS["regression"], lazy),
        {"ours on pandas": seconds(partial(DEFAULTS["regression"], tall))},
    )
    write_table("slices", HEADER, rows, machine())


def growth():
    times, rows = {}, []
    for count in (1_000_000, 10_000_000):
        frame = spoiled(count, 10)
        x = frame.drop(columns="y").copy()
        calls = {
            "location": x.robust.location,
            "scatter": x.robust.scatter,
            "regression": partial(DEFAULTS["regression"], frame),
        }
        for name, call in calls.items():
            times[name, count] = min(timeit.repeat(call, number=1, repeat=3))
    for name, call in calls.items():
        tracemalloc.start()  # NumPy and Numba both report their arrays to it.
        call()
        peak = (
            tracemalloc.get_traced_memory()[1]
            / (frame if name == "regression" else x).memory_usage().sum()
        )
        tracemalloc.stop()
        small, large = times[name, 1_000_000], times[name, 10_000_000]
        rows.append([name, shown(small), shown(large), f"{large / small:.1f}", f"{peak:.2f}"])
    header = [
        "10 columns",
        "1,000,000 rows",
        "10,000,000 rows",
        "Ratio",
        "Extra peak memory / input",
    ]
    write_table("growth", header, rows, "Each time is the best of three calls.")


def columns():
    frames = {count: spoiled(10_000, count) for count in (2, 5, 10, 20, 50)}
    rows = [
        [name, *(shown(seconds(partial(call, frame), budget=0.5)) for frame in frames.values())]
        for name, call in DEFAULTS.items()
    ]
    write_table("columns", ["10,000 rows", *(f"{count} columns" for count in frames)], rows)


def startup():
    compileall.compile_dir(robust_accessor.__path__[0], quiet=1)  # As an install does.
    start = (
        "import numpy as np, pandas as pd, robust_accessor\n"
        "df = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 3)), columns=list('abc'))\n"
    )
    regression = start + "df.robust.regress('c ~ a + b').bse"
    job = (
        start
        + "df.robust.location(), df.robust.scatter(), df.robust.regress('c ~ a + b').summary()"
    )
    with tempfile.TemporaryDirectory() as folder:

        def process(code, budget=6, cache="all"):
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{cache}"}
            command = [sys.executable, "-c", code]
            return seconds(partial(subprocess.run, command, env=environment, check=True), budget)

        baseline = process("import pandas, xarray, statsmodels.api")
        times = {
            "Import pandas, xarray and `statsmodels.api`": baseline,
            "Import pandas and xarray": process("import pandas, xarray", budget=3),
            "Import `robust_accessor`, with those two": process("import robust_accessor", budget=3),
            "A regression, first after an install": process(regression, 0.01, cache="one"),
            "Three default calls, first after an install": process(job, budget=0.01),
            "Three default calls, later": process(job),
            "`precompile()`": process(start + "robust_accessor.precompile()", 0.01, cache="every"),
        }
    rows = [[name, shown(time), f"{time / baseline:.2f}"] for name, time in times.items()]
    write_table("startup", ["A process that does this", "Time", "Ratio to the first"], rows)


def one_thread():
    """Run the benchmarks that count processor time."""
    with set_options(threads=1):
        for section in (audit_speed, glm.main, wide_speed, windows.main, factor_speed):
            section()


if __name__ == "__main__":
    run_sections(
        peers, slices, unequal_groups, errors, growth, columns, startup, one_thread, cluster
    )
