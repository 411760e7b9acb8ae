"""Coordinates of any dtype, variables without the dimension, padding, and unaligned weights."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from xarray.testing import assert_allclose

COORDINATES = {
    "object": lambda n: np.array([f"s{k}" for k in range(n)], object),
    "categorical": lambda n: pd.Categorical([f"s{k}" for k in range(n)]),
    "zoned": lambda n: pd.date_range("2020", periods=n, tz="Europe/Paris"),
}
CALLS = {
    "location": lambda a: a.robust.location("time"),
    "weights": lambda a: a.robust.location("time", weights=a.half + 1),
    "rolling": lambda a: a.rolling(time=9).robust.outliers(),
    "groups": lambda a: a.groupby("half").robust.scale(),
    "scores in groups": lambda a: a.groupby("half").robust.zscore(),
    "coarsen": lambda a: a.drop_vars("tag").coarsen(time=12).robust.location(),
    "regress": lambda a: a.robust.regress("v ~ time", "time", method="ols"),
}


@pytest.mark.parametrize("kind", COORDINATES)
@pytest.mark.parametrize("name", CALLS)
def test_chunks_with_labels(rng, kind, name):
    make = COORDINATES[kind]
    coords = {"time": np.arange(24), "half": ("time", np.arange(24) // 12)}
    coords |= {"label": ("site", make(3)), "tag": ("time", make(24))}
    try:
        array = xr.DataArray(rng.normal(size=(3, 24)), coords, ("site", "time"), "v")
    except RecursionError:
        pytest.skip("this xarray cannot hold a categorical coordinate")
    found = CALLS[name](array.copy(data=array.variable.chunk({"time": 5}).data))
    assert found.chunks
    xr.testing.assert_identical(found.compute(), CALLS[name](array))


def test_lazy_objects_in_several_chunks():
    values = xr.DataArray(np.arange(12).reshape(2, 6).astype(object), dims=("site", "time"))
    assert values.chunk(site=1, time=2).robust.location("time").values.tolist() == [2.5, 8.5]


@pytest.fixture
def terrain(rng):
    variables = {"v": (("time", "x"), rng.normal(size=(12, 2))), "elev": ("x", [120, np.nan])}
    return xr.Dataset(variables, {"time": np.arange(12), "g": ("time", np.arange(12) // 6)})


@pytest.mark.parametrize(
    ("host", "dim"),
    [
        (lambda d: d, ["time"]),
        (lambda d: d.fillna(0).chunk(), ["time"]),
        (lambda d: d.groupby("g"), []),
        (lambda d: d.weighted(d.g + 1), ["time"]),
        (lambda d: d.rolling(time=3), []),
        (lambda d: d.coarsen(time=3), []),
    ],
)
@pytest.mark.filterwarnings("ignore:Degrees of freedom")  # From the std of an older xarray.
def test_a_variable_without_the_dimension_has_the_scale_that_std_gives(terrain, host, dim):
    assert_allclose(host(terrain).robust.scale(*dim).elev, host(terrain).std(*dim).elev)


def test_a_variable_without_the_dimension_under_other_verbs(terrain):
    described = terrain.robust.describe("time").elev.to_pandas()
    assert described.loc[0, ["count", "location", "scale", "max"]].tolist() == [1, 120, 0, 120]
    assert described.loc[1, "count"] == 0
    with pytest.warns(UserWarning, match="'elev' lacks the dimension"):
        assert "elev" not in terrain.robust.scatter("time", features="x", method="classical")
    tree = xr.DataTree.from_dict({"a": terrain, "b": terrain.drop_dims("time")})
    assert tree.robust.scale("time")["b"].elev[0] == 0
    assert tree.robust.location("time")["b"].elev[0] == 120
    dated = terrain.assign(built=("x", pd.date_range("2020", periods=2)))
    assert (dated.robust.scale("time").built == np.timedelta64(0, "s")).all()


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(
    "host",
    [
        lambda d: d.coarsen(time=5, boundary="pad"),
        lambda d: d.coarsen(time=5, boundary={"time": "pad"}),
        lambda d: d.rolling(time=3, x=2, min_periods=1, center={"time": True}),
    ],
)
def test_padding_is_not_missing(terrain, host, is_lazy):
    data = terrain[["v"]].chunk(time=5) if is_lazy else terrain[["v"]]
    assert_allclose(host(data).robust.location("mean", missing="raise"), host(data).mean())
    with pytest.raises(ValueError, match="missing values in 'v'"):
        host(data.where(data.time != 3)).robust.location("mean", missing="raise").compute()


@pytest.mark.parametrize(
    "weights",
    [
        xr.DataArray([1.0, 2, 3, 4], {"time": [7, 2, 5, 99]}),
        xr.DataArray(np.arange(12.0), dims="time"),
    ],
)
def test_weights_that_lack_labels(terrain, weights):
    for dim in ("time", "x"):
        weighted = terrain.v.weighted(weights + 1)
        assert_allclose(weighted.robust.location(dim, method="mean"), weighted.mean(dim))
