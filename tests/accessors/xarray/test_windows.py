"""Rolling windows, blocks and weights, against xarray's own reductions and against pandas."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from xarray.testing import assert_allclose

from tests.accessors.xarray.test_arrays import never_computing


@pytest.mark.parametrize("window", [{"time": 9}, {"time": 4}, {"time": 3, "site": 2}])
@pytest.mark.parametrize("options", [{}, {"center": True, "min_periods": 2}])
def test_windows_are_those_of_xarray(array, window, options):
    expected = array.rolling(window, **options).mean()
    found = array.rolling(window, **options).robust.location("mean")
    assert_allclose(found, expected)
    assert (found.name, found.attrs) == ("v", array.attrs)
    data = array.copy(data=array.chunk(time=20).data).to_dataset().assign(k=1.0)
    with never_computing():
        lazy = data.rolling(window, **options).robust.location("mean")
    assert_allclose(lazy, expected.to_dataset().assign(k=1.0))


@pytest.mark.parametrize("verb", ["scale", "describe", "zscore", "winsorize", "outliers"])
def test_each_cell_equals_pandas(array, verb):
    array[1, 30, 0] = 25
    found = getattr(array.rolling(time=11, center=True).robust, verb)()
    for site in "pq":
        series = array.sel(site=site, band="red").to_series()
        expected = getattr(series.rolling(11, center=True).robust, verb)()
        assert_array_equal(found.sel(site=site, band="red"), expected)


@pytest.mark.parametrize("blocks", [{"time": 10}, {"time": 7, "band": 2}])
@pytest.mark.parametrize("options", [{"boundary": "trim", "side": "right"}, {"boundary": "pad"}])
def test_blocks_are_those_of_xarray(array, blocks, options):
    array = array.drop_vars("band")
    coarse = array.coarsen(blocks, coord_func={"shift": "max"}, **options)
    assert_allclose(coarse.robust.location("median"), coarse.median())
    data = array.chunk(time=20).to_dataset().assign(depth=array.height * 2.0)
    with never_computing():
        lazy = data.drop_vars("shift").coarsen(blocks, **options).robust.location("mean")
    assert_allclose(lazy, data.drop_vars("shift").coarsen(blocks, **options).mean())


def test_joint_summaries_of_blocks(array):
    found = array.coarsen(time=36).robust.corr(features="band")
    assert_array_equal(found[:, 1], array[:, 36:].robust.corr("time", features="band"))


def test_weights_by_the_cosine_of_latitude(rng):
    grid = xr.DataArray(rng.normal(size=(4, 9, 12)), dims=("time", "lat", "lon"))
    grid = grid.assign_coords(lat=np.linspace(-80, 80, 9))
    weighted = grid.weighted(np.cos(np.deg2rad(grid.lat)))
    assert_allclose(
        weighted.robust.location(["lat", "lon"], method="mean"), weighted.mean(["lat", "lon"])
    )
    assert_allclose(weighted.robust.scale(method="std", ddof=0), weighted.std())
    first = grid[0].to_dataframe("v").reset_index()
    expected = first.v.robust.location(weights=np.cos(np.deg2rad(first.lat)))
    assert weighted.robust.location(["lat", "lon"])[0] == pytest.approx(expected)
