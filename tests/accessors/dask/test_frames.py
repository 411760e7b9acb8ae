import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import robust_accessor.dask  # noqa: F401
from robust_accessor import DegenerateDataWarning
from tests.accessors.xarray.test_arrays import never_computing
from tests.helpers import normal_frame


@pytest.fixture
def small(rng):
    return normal_frame(rng, 400).assign(
        g=rng.choice([30.0, 10.0, 20.0, np.nan], 400),
        k=pd.Categorical(rng.choice(["y", "x"], 400), ["y", "unused", "x"]),
    )


@pytest.fixture(scope="module")
def large():
    """The first two of ten partitions are all outliers, and one level has 12 rows in the last."""
    rng = np.random.default_rng(1)
    frame = normal_frame(rng, 200_000, 2).assign(
        g=np.repeat(list("pqrs"), [60_000, 70_000, 69_988, 12])
    )
    frame["y"] = 1 + 2 * frame.a - frame.b + 3 * (frame.g == "r") + rng.standard_t(5, 200_000)
    frame.loc[:39_999, "a"] += 12
    frame.loc[50_000:50_099, "b"] = np.nan
    return frame


@pytest.mark.parametrize(
    "verb",
    [
        "location",
        "scale",
        "scatter",
        "corr",
        "describe",
        "distances",
        "outliers",
        "zscore",
        "winsorize",
    ],
)
@pytest.mark.parametrize(
    "group",
    [
        lambda f: f.groupby("g")[["a", "b"]],
        lambda f: f.groupby(["k", "g"], dropna=False, observed=True),
        lambda f: f.groupby("k", observed=False)["a"],
    ],
)
def test_grouped_verbs_are_lazy_and_equal_pandas(small, group, verb):
    frame = dd.from_pandas(small, npartitions=5)
    with never_computing():
        lazy = getattr(group(frame).robust, verb)()
    found, expected = lazy.compute(), getattr(group(small).robust, verb)()
    assert type(found) is type(expected)
    assert_frame_equal(
        pd.DataFrame(found), pd.DataFrame(expected), check_index_type=False, check_column_type=False
    )


def test_row_wise_results_assign_back(small):
    frame = dd.from_pandas(small.set_axis(np.arange(400) // 2), npartitions=3)
    flags = frame.assign(flag=frame.groupby("g").robust.outliers()).flag.compute()
    assert flags.tolist() == small.groupby("g").robust.outliers().tolist()


def test_grouped_regression(small):
    def cube(x):
        return x**3

    with never_computing():
        lazy = dd.from_pandas(small, npartitions=5).groupby("g").robust.regress("c ~ cube(a)")
    found, expected = lazy.compute(), small.groupby("g").robust.regress("c ~ cube(a)")
    assert_frame_equal(found.tidy(), expected.tidy())
    assert_allclose(found.predict(small), expected.predict())


@pytest.mark.parametrize("formula", ["y ~ a + b + g", "y ~ center(a) + bs(b, df=4) + C(g, Sum)"])
def test_regression_on_a_whole_frame(large, formula):
    found = dd.from_pandas(large, npartitions=10).robust.regress(formula)
    expected = large.robust.regress(formula)
    assert ((found.params - expected.params).abs() < 0.1 * expected.bse).all()
    assert_allclose(found.bse, expected.bse, rtol=0.01)
    numbers = ["nobs", "n_dropped", "n_outliers", "scale", "rsquared", "converged"]
    assert_allclose(*(fit.glance()[numbers].astype(float) for fit in (found, expected)), rtol=1e-3)
    assert_allclose(found.predict(large.tail()), expected.predict(large.tail()), atol=0.05)
    assert "Rows dropped" in str(found.summary())
    with pytest.raises(ValueError, match="keeps no rows"):
        found.outliers()


def test_summaries_of_a_whole_frame(large):
    frame = dd.from_pandas(large, npartitions=10)
    assert_allclose(frame.robust.location("huber"), large.robust.location("huber"), rtol=1e-9)
    assert frame.y.robust.scale("huber") == pytest.approx(large.y.robust.scale("huber"))
    assert_allclose(frame.robust.location(), large.robust.location(), atol=0.05)
    assert_allclose(frame[["b"]].robust.location(), large.b.median(), atol=1e-3)
    assert_allclose(frame.robust.scatter(), large.robust.scatter(), rtol=0.1, atol=0.1)
    assert (frame.robust.outliers().compute() == large.robust.outliers()).mean() > 0.995
    assert frame.robust.distances().isna().sum().compute() == 100


def test_empty_partitions_and_exact_fits(small):
    frame = dd.from_pandas(small.assign(y=2 * small.a), npartitions=8)
    frame = frame.map_partitions(lambda part: part[part.index > 200])
    assert_allclose(
        frame[["a", "b"]].robust.location(), small.loc[201:, ["a", "b"]].robust.location()
    )
    with pytest.warns(DegenerateDataWarning, match="exact"):
        assert_allclose(frame.robust.regress("y ~ a + k").params, [0, 0, 2], atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.location("mcd"), "method 'mcd' needs all rows in one place"),
        (lambda r: r.scatter(reweight=True), "reweight=True needs all rows"),
        (lambda r: r.regress("a ~ b", "lts"), "method 'lts' needs all rows"),
        (lambda r: r.regress("a ~ b", cov_type="HC"), "cov_type='HC' needs all rows"),
        (lambda r: r.describe(), "'describe' needs all rows"),
        (lambda r: r.regress("a ~ I(b - b.mean())"), "differ from partition to partition"),
    ],
)
def test_what_cannot_be_done_in_passes_is_refused(small, call, message):
    with pytest.raises(ValueError, match=message):
        call(dd.from_pandas(small, npartitions=3).robust)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning"
)  # distributed leaves sockets to the collector.
def test_a_cluster_gives_the_same_fit_though_a_worker_dies(large, small, tmp_path):
    dd.from_pandas(large, npartitions=10).to_parquet(tmp_path / "data")
    frame, marker = dd.read_parquet(tmp_path / "data"), tmp_path / "died"
    with dask.config.set(scheduler="sync"):
        expected = frame.robust.regress("y ~ a + b + g").params

    def die_once(part):
        import os

        if not marker.exists():
            marker.touch()
            os._exit(1)
        return part

    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as cluster, Client(cluster):
        found = frame.map_partitions(die_once, meta=frame._meta).robust.regress("y ~ a + b + g")
        centres = dd.from_pandas(small, npartitions=3).groupby("g").robust.location().compute()
    assert marker.exists()
    assert found.params.equals(expected)
    assert_frame_equal(centres, small.groupby("g").robust.location())
