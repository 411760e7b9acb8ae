"""``faults`` on each host, and its errors."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal, assert_series_equal

from robust_accessor import DegenerateDataWarning


@pytest.fixture
def frame(rng):
    """Two meters that are read at uneven times, so that a host which drops the times fails."""
    hours = rng.uniform(1, 3, 300).cumsum()
    times = pd.DatetimeIndex(pd.Timestamp("2024") + pd.to_timedelta(hours, unit="h"), name="time")
    frame = pd.DataFrame({"a": 10.0 * hours, "b": -5.0 * hours}, times)
    frame.iloc[40, 0] += 15
    frame.iloc[200, 1], frame.iloc[10, 1] = 99999, np.nan
    return frame


def listed(kinds):
    return {(j, i): kind for (i, j), kind in np.ndenumerate(np.asarray(kinds)) if pd.notna(kind)}


EXPECTED = {(0, 40): "spike", (1, 200): "code"}


def test_a_series_gets_categories_on_its_index(frame):
    kinds = frame.a.robust.faults()
    assert kinds.cat.categories.tolist() == ["spike", "burst", "stuck", "code"]
    assert (kinds.name, kinds.index.equals(frame.index)) == ("a", True)
    assert frame.a.mask(kinds.notna()).isna().to_numpy().nonzero()[0].tolist() == [40]
    assert frame.a.rename(None).robust.faults().name is None


@pytest.mark.parametrize("dtype", [float, "Float64", "float32", object])
def test_a_frame_is_judged_by_column_and_masks_nothing_else(frame, dtype):
    frame = frame.astype(dtype).assign(site="north")
    before = frame.copy()
    kinds = frame.robust.faults()
    assert listed(kinds) == EXPECTED
    assert frame.mask(kinds.notna()).site.notna().all()
    assert_frame_equal(frame, before)


def test_groups_are_judged_apart_though_their_rows_are_mixed(frame):
    long = frame.melt(ignore_index=False, var_name="sensor").sort_index(kind="stable")
    kinds = long.groupby("sensor").value.robust.faults()
    for sensor in "ab":
        assert_series_equal(
            kinds[long.sensor == sensor], frame[sensor].robust.faults(), check_names=False
        )
    assert_frame_equal(long.groupby("sensor").robust.faults(), kinds.to_frame())
    stacked = pd.concat(dict(frame.items()), names=["sensor"])
    assert stacked.groupby("sensor").robust.faults().dropna().tolist() == ["spike", "code"]
    with pytest.raises(ValueError, match="group by the sensor"):
        stacked.robust.faults()


def test_arrays_in_memory_chunked_and_grouped(frame):
    array = xr.DataArray(frame, dims=("time", "sensor"), attrs={"units": "m"})
    kinds = array.robust.faults("time", keep_attrs=True)
    assert (kinds.dims, kinds.attrs, listed(kinds)) == (array.dims, {}, EXPECTED)
    assert int(array.where(kinds.isnull()).isnull().sum()) == 3
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = array.chunk(time=70, sensor=1).robust.faults()
    assert listed(lazy.compute()) == EXPECTED
    halves = array.assign_coords(half=("time", np.arange(300) // 150))
    assert listed(halves.groupby("half").robust.faults()) == EXPECTED


def test_a_dataset_keeps_its_other_variables_unmasked(frame):
    data = xr.Dataset(frame).assign(height=3.0)
    cleaned = data.where(data.robust.faults("time").isnull())
    assert (int(cleaned.a.isnull().sum()), float(cleaned.height)) == (1, 3.0)


def test_a_model_calendar():
    times = xr.date_range("2000", periods=70, calendar="noleap", use_cftime=True)
    array = xr.DataArray(np.where(np.arange(70) % 7, 100.0, 20.0), {"time": times})
    array[35] = 100
    assert array.robust.faults(period="7D").dropna("time").time.item() == times[35]


def test_unsorted_times_are_an_error_on_every_host(frame):
    backwards = frame[::-1]
    hosts = [
        backwards,
        backwards.a,
        backwards.groupby(backwards.a > 0),
        xr.Dataset(backwards).chunk(),
    ]
    for host in hosts:
        with pytest.raises(ValueError, match="are not sorted: reading 1 is earlier"):
            host.robust.faults()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"period": 1}, "period must be an integer of at least 2"),
        ({"period": 7.5}, "period must be a number of rows, or a positive offset"),
        ({"period": "weekly"}, "got 'weekly'"),
        ({"period": "-1D"}, "positive offset"),
        ({"period": "1min"}, "at least two readings"),
        ({"period": 200}, "needs 3 whole periods, and the readings span 1.50"),
        ({"alpha": 0}, "alpha must be a number in"),
        ({"missing": "raise"}, "missing values in 'b'"),
    ],
)
def test_bad_arguments(frame, arguments, message):
    with pytest.raises(ValueError, match=message):
        frame.b.robust.faults(**arguments)


def test_bad_labels(frame):
    with pytest.raises(ValueError, match="needs rows that are labelled by time"):
        frame.reset_index(drop=True).robust.faults("7D")
    with pytest.raises(ValueError, match="some readings have no time"):
        frame.set_axis(frame.index.where(frame.a != frame.a.max())).robust.faults()
    with pytest.raises(ValueError, match="runs along one dimension"):
        xr.DataArray(frame.to_numpy()).robust.faults()


def test_a_short_group_costs_only_its_own_readings(frame):
    with pytest.warns(DegenerateDataWarning, match=r"1 of 2 groups \(True\), were not judged"):
        kinds = frame.a.groupby(np.arange(300) > 295).robust.faults()
    assert kinds.dropna().tolist() == ["spike"]
