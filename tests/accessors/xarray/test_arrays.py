from contextlib import contextmanager

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from robust_accessor import DegenerateDataWarning


@contextmanager
def never_computing():
    def refuse(*_, **__):
        raise AssertionError("dask computed")

    with dask.config.set(scheduler=refuse):
        yield


def assert_same(found, expected):
    xr.testing.assert_allclose(found, expected)
    xr.testing.assert_identical(xr.zeros_like(found), xr.zeros_like(expected))


@pytest.mark.parametrize("dim", ["time", ["time", "site"], None, ...])
@pytest.mark.parametrize("keep_attrs", [None, True, False])
def test_reductions_are_labelled_as_in_xarray(array, dim, keep_attrs):
    found = array.robust.location(dim, method="median", keep_attrs=keep_attrs)
    assert_same(found, array.median(dim, keep_attrs=keep_attrs))
    dataset = xr.Dataset(
        {"v": array, "w": array.isel(site=0, drop=True), "c": array.height * 2.0}, attrs={"a": 1}
    )
    found = dataset.robust.location(dim, method="mean", keep_attrs=keep_attrs)
    xr.testing.assert_allclose(found, expected := dataset.mean(dim, keep_attrs=keep_attrs))
    assert (found.attrs, found.v.attrs) == (expected.attrs, expected.v.attrs)


@pytest.mark.parametrize(
    "group",
    [
        lambda a: a.groupby("time.month"),
        lambda a: a.resample(time="YS"),
        lambda a: a.isel(time=[*range(12), *range(24, 36)]).resample(time="YS"),
        lambda a: a.assign_coords(year=a.time.dt.year).groupby(["year", "shift"]),
        lambda a: a.groupby((a.height + a["shift"]).rename("sum") % 2),
        lambda a: a.to_dataset().groupby("time.season"),
    ],
)
@pytest.mark.parametrize("is_lazy", [False, True])
def test_groups_are_labelled_as_in_xarray(array, group, is_lazy):
    source = array.copy(data=array.chunk(time=10).data) if is_lazy else array
    with never_computing():
        found = group(source).robust.location(method="median")
    assert bool(found.chunks) == is_lazy
    xr.testing.assert_allclose(found.compute(), group(array).median())


def test_row_wise_verbs_on_groups_keep_the_order(array):
    grouped = array.groupby("time.month")
    scores = grouped.robust.zscore(method="mean")
    assert scores.dims == array.dims
    assert_allclose(scores, (grouped - grouped.mean()).groupby("time.month") / grouped.std(ddof=1))


@pytest.mark.parametrize(
    ("verb", "features", "dims"),
    [
        ("location", None, ("site", "band")),
        ("scale", None, ("site", "band")),
        ("location", "band", ("site", "band")),
        ("scatter", "band", ("site", "band", "band_other")),
        ("corr", "band", ("site", "band", "band_other")),
        ("distances", "band", ("site", "time")),
        ("outliers", "band", ("site", "time")),
        ("outliers", None, ("site", "time", "band")),
        ("zscore", None, ("site", "time", "band")),
        ("winsorize", None, ("site", "time", "band")),
    ],
)
def test_each_cell_equals_the_frame_and_dask_stays_lazy(array, verb, features, dims):
    options = {"features": features} if features else {}
    found = getattr(array.robust, verb)("time", **options)
    assert (found.dims, found.name, found.site.attrs) == (dims, "v", array.site.attrs)
    frame = array.sel(site="p").to_pandas()
    cell, plain = (found, frame) if features else (found.sel(band="red"), frame.red)
    assert_array_equal(cell.sel(site="p"), getattr(plain.robust, verb)())
    with never_computing():
        lazy = getattr(array.chunk(time=10, site=2, band=1).to_dataset().robust, verb)(
            "time", **options
        )
    assert lazy.v.chunks
    assert lazy.v.dtype == found.dtype
    xr.testing.assert_identical(lazy.v.compute(), found)


def test_short_axes_constant_cells_and_bad_names(array):
    assert_array_equal(array.isel(time=[5]).robust.location("time"), array.isel(time=5))
    assert array.isel(time=[]).robust.location("time").isnull().all()
    assert array.isel(site=[]).robust.location("time").shape == (0, 2)
    assert array.isel(time=[]).robust.location("time", features="band").isnull().all()
    before = array.robust.location("time")
    array.loc["q", :, "nir"] = 4.0
    with pytest.warns(DegenerateDataWarning, match="1 of 6 cells .'site=q, band=nir'") as caught:
        after = array.robust.location("time")
    assert [each.filename for each in caught] == [__file__]
    assert after.where(after != before).sum() == 4
    with pytest.warns(DegenerateDataWarning, match="11 more groups") as caught:
        array.groupby("time.month").robust.scale()
    assert len(caught) == 1
    with pytest.raises(ValueError, match="'tim'; the dimensions are 'site', 'time', 'band'"):
        array.robust.location("tim")
    with pytest.raises(ValueError, match="features='band'"):
        array.robust.scatter("time")


@pytest.mark.parametrize("formula", ["v ~ time", "v ~ center(time) + C(shift) + np.exp(u)"])
def test_regression_in_every_cell(array, rng, formula, tmp_path):
    array[2, :, 1] = np.nan
    data = array.to_dataset().assign(u=(("time", "site"), rng.normal(size=(72, 3))))
    fitted = data.robust.regress(formula, "time", weights=1.0 + data["shift"])
    frame = data.sel(site="p", band="red").to_dataframe()
    plain = frame.robust.regress(formula, weights=1.0 + frame["shift"])
    cell = fitted.sel(site="p", band="red")
    assert fitted.params.dims == ("site", "band", "term")
    assert cell.term.values.tolist() == plain.params.index.tolist()
    assert_allclose([cell.params, cell.bse, cell.pvalues], [plain.params, plain.bse, plain.pvalues])
    assert (cell.scale, cell.nobs, cell.converged) == (plain.scale, 69, True)
    assert fitted.params[2, 1].isnull().all()
    with never_computing():
        chunked = data.assign(v=array.variable.chunk({"time": 20, "site": 1}))
        lazy = chunked.robust.regress(formula, "time", weights=1.0 + data["shift"])
    xr.testing.assert_identical(lazy.compute(), fitted)
    fitted.to_netcdf(tmp_path / "trend.nc", engine="scipy")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "trend.nc", engine="scipy"), fitted)


def test_regression_on_an_array_and_on_groups(array):
    whole = array.robust.regress("v ~ time", "time")
    assert_array_equal(array.rename(None).robust.regress("y ~ time", "time").params, whole.params)
    grouped = array.groupby("shift").robust.regress("v ~ time")
    assert_array_equal(
        grouped.params.sel(shift=1), array[:, 1::2].robust.regress("v ~ time", "time").params
    )
    with pytest.raises(ValueError, match=r"levels of 'C\(k\)' cannot be known"):
        xr.Dataset({"v": array, "k": array.round().chunk()}).robust.regress("v ~ C(k)", "time")


@pytest.mark.parametrize(("calendar", "days_a_year"), [("noleap", 365), ("360_day", 360)])
def test_a_model_calendar_counts_its_own_days(rng, calendar, days_a_year):
    time = xr.date_range("2000", periods=60, freq="10D", calendar=calendar, use_cftime=True)
    days, y = 30 * days_a_year + 10.0 * np.arange(60), rng.normal(size=60)
    fit = xr.Dataset({"y": ("time", y)}, {"time": time}).robust.regress("y ~ time", "time")
    expected = pd.DataFrame({"y": y, "time": days}).robust.regress("y ~ time")
    assert_allclose(fit.params, expected.params)
