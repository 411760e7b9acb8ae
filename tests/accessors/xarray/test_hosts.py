"""Groups, trees, weights, times and residuals on xarray, each against the plain call."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from xarray.testing import assert_identical

from tests.accessors.xarray.test_arrays import never_computing

GROUPINGS = {
    "resample": lambda a: a.resample(time="YS"),
    "month": lambda a: a.groupby("time.month"),
    "two keys": lambda a: a.assign_coords(half=a.time.dt.year > 2002).groupby(["half", "shift"]),
    "2-D key": lambda a: a.groupby((a.height + a["shift"]).rename("sum") % 2),
}


def chunked(data):
    return data.copy(data=data.chunk(time=10).data)


@pytest.mark.parametrize("name", GROUPINGS)
@pytest.mark.parametrize("verb", ["zscore", "winsorize"])
def test_row_wise_results_keep_every_coordinate(array, name, verb):
    group = GROUPINGS[name]
    found = getattr(group(array).robust, verb)(method="median", keep_attrs=True)
    assert found.dims == array.dims
    assert_identical(
        found.drop_vars("half", errors="ignore").coords.to_dataset(), array.coords.to_dataset()
    )
    assert found.attrs == ({} if verb == "zscore" else {"units": "K"})
    with never_computing():
        lazy = getattr(group(chunked(array).to_dataset()).robust, verb)(method="median")
    assert_array_equal(lazy.v.compute(), found)


def test_scores_on_a_key_of_two_dimensions_and_outside_any_group(array):
    key = (array.height + array["shift"]).rename("sum") % 2
    found = array.groupby(key).robust.zscore(method="mean")
    even = array.where(key == 0)
    expected = (even - even.mean(["site", "time"])) / even.std(["site", "time"], ddof=1)
    assert_allclose(found.where(key == 0), expected)
    binned = array.assign_coords(k=("time", np.arange(72))).groupby_bins("k", [9, 40, 71]).robust
    assert binned.zscore().isnull().all(["site", "band"]).values.tolist() == [1] * 10 + [0] * 62
    assert binned.outliers(alpha=0.5).dtype == bool
    assert not binned.outliers(alpha=0.5)[:, :10].any()


def test_describe(array):
    with never_computing():
        lazy = chunked(array).robust.describe("time")
    assert lazy.dims == ("site", "band", "statistic")
    expected = array.sel(site="p", band="red").to_series().robust.describe()
    assert lazy.sel(site="p", band="red").to_series().to_dict() == expected.to_dict()


def test_a_dataset_names_what_it_leaves_out(array):
    data = array.to_dataset().assign(note=("time", ["a"] * 72), depth=("site", [1.0, 2, 3]))
    with pytest.warns(UserWarning, match="1 variable is left out: 'note' is of dtype"):
        assert list(data.robust.location("time")) == ["v", "depth"]
    with pytest.warns(UserWarning, match="'depth' lacks the dimension") as caught:
        assert list(data.groupby("shift").robust.outliers()) == ["v"]
    assert len(caught) == 1
    assert_identical(data.robust.zscore("time").note, data.note)
    assert_identical(data.groupby("shift").robust.zscore().note, data.note)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_times_give_times(array, is_lazy):
    waits = (array * 1e9).round().astype("m8[ns]")
    dates = np.datetime64("2020-01-01", "ns") + (chunked(waits) if is_lazy else waits)
    centre, spread = dates.robust.location("time"), dates.to_dataset().robust.scale("time").v
    assert (centre.dtype, spread.dtype) == ("M8[ns]", "m8[ns]")
    second = np.timedelta64(1, "s")
    since = (centre - np.datetime64("2020-01-01", "ns")) / second
    assert_allclose(since, array.robust.location("time"), atol=1e-8)
    assert_allclose(spread / second, array.robust.scale("time"), atol=1e-8)
    assert_array_equal(dates.robust.outliers("time"), array.robust.outliers("time"))


@pytest.mark.filterwarnings("ignore:Converting non-nanosecond")  # As older xarray does.
def test_the_middle_of_model_dates():
    days = xr.date_range("2000-02-29", periods=3, calendar="360_day", use_cftime=True)
    dates = xr.DataArray(np.array(days), dims="x")
    assert dates.robust.location(method="median").item() == days[1]
    assert dates.robust.scale(method="std") == np.timedelta64(1, "D")


def test_each_node_of_a_tree(array):
    data = array.to_dataset()
    nodes = {"/": data[["time"]], "a": data, "a/b": 2 * data, "c": xr.Dataset({"k": 1.0})}
    tree = xr.DataTree.from_dict(nodes)
    found = tree.robust.location("time", method="mean")
    xr.testing.assert_allclose(found["a/b"].to_dataset(), 2 * data.mean("time"))
    assert "time" not in found.dims
    assert found["c"].k == 1
    assert_array_equal(tree.robust.zscore("time")["a"].v, array.robust.zscore("time"))
    slopes = tree.robust.regress("v ~ time", "time", method="ols")
    assert_allclose(slopes["a/b"].params, 2 * slopes["a"].params)
    with pytest.raises(ValueError, match="no dimension 'tim'"):
        tree.robust.scale("tim")


def test_a_cube_is_detrended_lazily(array):
    formula = "v ~ time + C(shift)"
    with never_computing():
        lazy = chunked(array).robust.regress(formula, "time", residuals=True)
    found = lazy.compute()
    assert_identical(found, array.robust.regress(formula, "time", residuals=True))
    assert found.resid.dims == array.dims
    xr.testing.assert_allclose(found.resid + found.fittedvalues, array)
    plain = array.sel(site="p", band="red").to_dataframe().robust.regress(formula)
    assert_allclose(found.weights.sel(site="p", band="red")[3:], plain.weights)


def test_residuals_within_groups(array):
    found = array.groupby("shift").robust.regress("v ~ time", method="ols", residuals=True)
    odd = array[:, 1::2].robust.regress("v ~ time", "time", method="ols", residuals=True)
    assert_allclose(found.resid[:, 1::2], odd.resid)
    assert_allclose(found.params.sel(shift=1), odd.params)
    yearly = array.resample(time="YS").robust.regress("v ~ time", method="ols", residuals=True)
    assert (yearly.sizes["time"], yearly.sizes["time_row"]) == (6, 72)


@pytest.mark.parametrize(
    "term", ["bs(x, knots=[15], degree=1)", "bs(x, df=4, lower_bound=5, upper_bound=40)"]
)
def test_a_spline_of_a_lazy_predictor(rng, term):
    data = xr.Dataset({"x": (("c", "t"), rng.uniform(10, 20, (2, 60)))})
    data["y"] = data.x + rng.normal(size=(2, 60))
    lazy = data.chunk(c=1).robust.regress(f"y ~ {term}", "t", method="ols")
    assert lazy.params.chunks
    assert_identical(lazy.compute(), data.robust.regress(f"y ~ {term}", "t", method="ols"))


def test_weights_by_argument_in_groups_and_lazily(array):
    weights = array.height * (1.0 + array["shift"])
    expected = array.weighted(weights).mean(["site", "time"])
    with never_computing():
        lazy = chunked(array).robust.location(
            ["site", "time"], method="mean", weights=weights.chunk()
        )
    assert_allclose(lazy, expected)
    found = array.groupby("time.year").robust.location(..., method="mean", weights=weights)
    assert_allclose(found[-1], array[:, -12:].weighted(weights[:, -12:]).mean())
    named = array.robust.location("site", method="mean", weights="height")
    assert_allclose(named, array.weighted(array.height).mean("site"))
    with pytest.raises(ValueError, match="weight at site=p is negative"):
        array.robust.scale("site", weights=array.height - 2)


def test_dates_of_a_model_calendar_have_months(rng):
    values, formula = rng.normal(size=72), "v ~ time + C(time.dt.month)"
    model, real = (
        xr.DataArray(values, {"time": time}, "time").robust.regress(formula, method="ols")
        for time in (
            xr.date_range("2000", periods=72, freq="MS", use_cftime=True),
            pd.date_range("2000", periods=72, freq="MS"),
        )
    )
    xr.testing.assert_allclose(model, real)


@pytest.mark.skipif(not hasattr(xr.groupers.UniqueGrouper, "labels"), reason="xarray loads keys")
def test_a_lazy_key_is_refused(array):
    lazy = array.chunk(time=10).groupby(shift=xr.groupers.UniqueGrouper(labels=[0, 1]))
    with never_computing(), pytest.raises(ValueError, match="Load the key"):
        lazy.robust.location()


def test_coordinates_may_be_lazy_in_chunks_of_their_own(array):
    depth = (array.height * array["shift"]).variable
    lazy = chunked(array).assign_coords(depth=depth.chunk(time=7))
    with never_computing():
        found = lazy.groupby("time.month").robust.zscore(method="median")
    assert_allclose(found, array.groupby("time.month").robust.zscore(method="median"))


def test_a_row_in_no_group_is_missing_whatever_the_dimension(array):
    found = array.groupby_bins("shift", [0.5, 1.5]).robust.location("band", method="mean")
    assert_allclose(found, array.mean("band").where(array["shift"] == 1))


@pytest.mark.skipif(not hasattr(xr.groupers, "SeasonGrouper"), reason="xarray has no seasons")
def test_overlapping_groups_have_no_row_wise_results(array):
    seasons = array.groupby(time=xr.groupers.SeasonGrouper(["DJFM", "MAMJ", "JJAS", "SOND"]))
    with pytest.raises(ValueError, match="overlap"):
        seasons.robust.zscore()


@pytest.mark.parametrize("dim", [None, "time"])
def test_weights_may_bring_a_dimension(array, dim):
    weighted = array.height.weighted(array["shift"] + 1.0)
    xr.testing.assert_allclose(
        weighted.robust.location(dim, method="mean"), weighted.mean(dim, skipna=False)
    )


@pytest.mark.filterwarnings("ignore:Converting non-nanosecond")
@pytest.mark.parametrize("is_lazy", [False, True])
def test_dates_of_a_model_calendar_may_have_gaps(is_lazy):
    days = xr.date_range("2000-02-27", periods=6, calendar="360_day", use_cftime=True).to_numpy()
    dates = xr.DataArray(days, dims="i").where(np.arange(6) > 0)
    dates = dates.chunk(i=2) if is_lazy else dates
    middle, spread = dates.robust.location(method="median"), dates.robust.scale()
    assert (middle.dtype, spread.dtype.kind) == (object, "m")
    assert middle.to_numpy() == days[3]
    assert_allclose(spread / np.timedelta64(1, "D"), 1.4826, rtol=1e-4)
    rolled = dates.rolling(i=3).robust.location("median").to_numpy()
    assert pd.isna(rolled[:3]).all()
    assert_array_equal(rolled[3:], days[2:5])
    with pytest.raises(ValueError, match="cannot share an array with counts"):
        dates.robust.describe()


def test_windows_of_a_dataset_treat_durations_as_other_verbs_do(array):
    waits = ("time", pd.to_timedelta(np.arange(72) % 7, "s"))
    data = array.to_dataset().assign(wait=waits)
    windows, alone = data.rolling(time=9), data.wait.rolling(time=9)
    assert_identical(windows.robust.location("median").wait, alone.robust.location("median"))
    assert_identical(windows.robust.zscore("median").wait, data.wait)
    with pytest.raises(ValueError, match="resolution= has no unit"):
        alone.robust.outliers(resolution=1)


def test_a_variable_with_some_of_the_rolled_dimensions_has_its_own_windows(array):
    data = array.to_dataset().assign(series=array[1, :, 0].drop_vars(["site", "band", "height"]))
    windows = data.rolling(time=3, site=2)
    assert_allclose(windows.robust.location("mean").series, data.series.rolling(time=3).mean())


def test_weights_may_be_lazy_where_the_data_is_not(array):
    weights = array["shift"].reset_coords(drop=True) + 1.0
    with never_computing():
        found = array.robust.location("time", method="mean", weights=weights.chunk(time=7))
    assert_allclose(found, array.weighted(weights).mean("time"))


def test_dates_are_no_weights(array):
    with pytest.raises(ValueError, match="weights must be numbers"):
        array.robust.location("time", weights="time")


def test_a_new_dimension_must_have_a_free_name(array):
    with pytest.raises(ValueError, match="new dimension 'statistic'"):
        array.rename(band="statistic").robust.describe("time")


def test_a_reduction_across_the_key_is_labelled_as_in_xarray(array):
    grouped = array.to_dataset().assign(depth=array.height * 2.0).groupby("shift")
    xr.testing.assert_allclose(grouped.robust.location("site", method="mean"), grouped.mean("site"))
