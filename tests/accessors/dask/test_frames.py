import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from robust_accessor import DegenerateDataWarning
from tests.accessors.dask.comparing import assert_same, both, of_parts, split
from tests.helpers import may_misfit, normal_frame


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


@may_misfit
@pytest.mark.parametrize("formula", ["y ~ a + b + g", "y ~ center(a) + bs(b, df=4) + C(g, Sum)"])
def test_regression_on_a_whole_frame(large, formula):
    found = dd.from_pandas(large, npartitions=10).robust.regress(formula)
    expected = large.robust.regress(formula)
    assert ((found.params - expected.params).abs() < 0.1 * expected.bse).all()
    assert_allclose(found.bse, expected.bse, rtol=0.01)
    numbers = ["nobs", "n_missing", "n_flagged", "scale", "rsquared", "converged"]
    assert_allclose(*(fit.glance()[numbers].astype(float) for fit in (found, expected)), rtol=1e-3)
    assert_allclose(found.predict(large.tail()), expected.predict(large.tail()), atol=0.05)
    assert "Rows missing" in str(found.summary())
    assert (found.outliers().compute() == expected.outliers()).mean() > 0.9999


def test_summaries_of_a_whole_frame(large):
    frame = dd.from_pandas(large, npartitions=10)
    assert_allclose(frame.robust.location("huber"), large.robust.location("huber"), rtol=1e-9)
    assert frame.y.robust.scale("huber") == pytest.approx(large.y.robust.scale("huber"))
    assert_allclose(frame.robust.location(), large.robust.location(), atol=0.05)
    assert_allclose(frame[["b"]].robust.location(), large.b.median(), atol=1e-3)
    assert_allclose(frame.robust.scatter(), large.robust.scatter(), rtol=0.1, atol=0.1)
    assert (frame.robust.outliers().compute() == large.robust.outliers()).mean() > 0.995
    assert frame.robust.distances().isna().sum().compute() == 100


@pytest.mark.parametrize("verb", ["location", "scatter", "corr", "distances", "outliers"])
def test_a_short_frame_gets_the_joint_fit_of_pandas(rng, verb):
    frame = np.exp(normal_frame(rng, 150, 2)).assign(tied=0, text="1,5")
    frame.loc[:40, "b"] = np.nan
    assert_same(*both(lambda f: getattr(f.robust, verb)(), split(frame)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("zeros", [2000, 2001])
def test_ties_are_judged_on_all_rows(rng, sampled, zeros, seed):
    frame = normal_frame(rng, 4000, 2).assign(coin=1.0 * (rng.permutation(4000) >= zeros))
    found, expected = both(lambda f: f.robust.scatter(seed=seed), split(frame))
    assert (found.coin.coin == 0) == (expected.coin.coin == 0) == (zeros > 2000)


def test_rows_dropped_for_gaps_are_counted_in_all_partitions(rng, sampled):
    frame = normal_frame(rng, 4000)
    frame.loc[:1499, "b"] = frame.loc[3900:] = np.nan
    assert_same(*both(lambda f: f.robust.location(), split(frame)), atol=0.1)


def test_every_verb_of_pandas_is_there_or_gives_a_reason(small):
    lazy = split(small)
    hosts = [lazy, lazy.a, lazy.groupby("g"), lazy.groupby("g").a, lazy.rolling(3)]
    for name in (name for name in dir(small.robust) if not name.startswith("_")):
        assert all(callable(getattr(host.robust, name)) for host in hosts)
    with pytest.raises(ValueError, match="map_overlap"):
        lazy.a.rolling(3).robust.location()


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
        (lambda r: r.regress("a ~ b", cov_type="bootstrap"), "'bootstrap' needs all rows"),
        (lambda r: r.corr("pairwise"), "method 'pairwise' needs all rows"),
        (lambda r: r.scale("qn"), "that work on a whole dask frame: 'mad', 'huber'"),
        (lambda r: r.scale(weights="a"), "weights= needs all rows"),
        (lambda r: r.fit_scatter(), "needs all rows"),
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
    expected = frame.robust.regress("y ~ a + b + g").params
    small.loc[small.g == 20, "a"] = 1.0

    def die_once(part):
        import os

        if not marker.exists():
            marker.touch()
            os._exit(1)
        return part

    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as cluster,
        dask.config.set({"dataframe.shuffle.method": "p2p"}),
        Client(cluster),
    ):
        found = frame.map_partitions(die_once, meta=frame._meta).robust.regress("y ~ a + b + g")
        grouped = of_parts(small.iloc[:200], small.iloc[200:]).groupby("g")
        with pytest.warns(DegenerateDataWarning, match="20.0"):
            scores = grouped.robust.zscore().compute()
    assert marker.exists()
    assert found.params.equals(expected)
    with pytest.warns(DegenerateDataWarning):
        assert_frame_equal(scores, small.groupby("g").robust.zscore(), check_categorical=False)
