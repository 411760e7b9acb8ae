"""Dates, durations, rows of replicates and weights, each against the plain call."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

SECOND = pd.Timedelta(seconds=1)
START = pd.Timestamp("2024-03-30 12:00:00.000000007")


@pytest.fixture
def seconds(rng):
    values = pd.Series(rng.integers(0, 10**6, 31).astype(float), name="t")
    values[[3, 8]] = np.nan, 5e8
    return values


KINDS = {
    "duration": lambda s: pd.to_timedelta(s, "s"),
    "date": lambda s: START + pd.to_timedelta(s, "s"),
    "zoned": lambda s: (START + pd.to_timedelta(s, "s")).dt.tz_localize("UTC").dt.tz_convert("CET"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_times_give_times(seconds, kind):
    times, zero = KINDS[kind](seconds), KINDS[kind](pd.Series([0.0]))[0]
    times = times.dt.as_unit("ns")
    assert_allclose((times.robust.location() - zero) / SECOND, seconds.robust.location())
    assert_allclose(times.robust.scale() / SECOND, seconds.robust.scale())
    assert_series_equal(times.robust.zscore(), seconds.robust.zscore())
    assert_series_equal(times.robust.outliers(), seconds.robust.outliers())
    clipped = times.robust.winsorize(k=3)
    assert clipped.dtype == times.dtype
    assert_series_equal(clipped.drop(8), times.drop(8))
    assert_allclose((clipped[8] - zero) / SECOND, seconds.robust.winsorize(k=3)[8])
    described = times.robust.describe("median")
    assert described[["count", "min", "outliers"]].tolist() == [30, times.min(), 1]
    assert isinstance(described["scale"], pd.Timedelta)
    by_half = times.groupby(times.index % 2).robust.location("median")
    known = times.dropna()  # The grouped median of pandas 2.2 counts NaT.
    assert (by_half - known.groupby(known.index % 2).median()).abs().max() < SECOND / 1e6


@pytest.mark.parametrize("convert", [lambda t: t.astype(object), lambda t: t.dt.date])
def test_dates_held_as_objects(convert):
    dates = pd.Series(pd.to_datetime(["2020-01-01", "2020-01-03", "2090-01-01"]))
    assert convert(dates).robust.location("median") == dates[1]


def test_centuries_apart_and_nothing_known():
    dates = pd.Series(pd.to_datetime(["1700-01-01", "2200-01-01", "2201-01-01"])).dt.as_unit("ns")
    assert dates.robust.describe("median")[["min", "location"]].tolist() == dates[:2].tolist()
    assert dates.where(dates.isna()).robust.location() is pd.NaT


def test_a_frame_takes_times_on_request(seconds):
    frame = pd.DataFrame({"x": seconds, "wait": KINDS["duration"](seconds), "note": "text"})
    assert frame.robust.location("median").index.tolist() == ["x"]
    found = frame.robust.location("median", numeric_only=False)
    assert found.to_dict() == {"x": frame.x.median(), "wait": frame.wait.median()}
    assert frame.robust.describe(numeric_only=False).x.dtype == float
    grouped = frame.groupby(frame.index % 2).robust.scale(numeric_only=False)
    assert_allclose(grouped.wait / SECOND, grouped.x, atol=1)
    with pytest.raises(ValueError, match="numeric_only=False"):
        frame[["wait"]].robust.scale()
    with pytest.raises(ValueError, match="scale= has no unit"):
        frame.wait.robust.location(scale=5.0)


@pytest.fixture
def replicates(rng):
    frame = pd.DataFrame(rng.normal(size=(6, 9)), list("uuvwxy"), list("abcdefghi"))
    frame.iloc[1, 2], frame.iloc[2, 4] = np.nan, 12
    return frame


@pytest.mark.parametrize(
    "verb", ["location", "scale", "describe", "zscore", "winsorize", "outliers"]
)
def test_each_row_equals_the_call_on_its_values(replicates, verb):
    method = "mad" if verb == "scale" else "huber"
    found = getattr(replicates.assign(note="text").robust, verb)(method=method, axis=1)
    expected = replicates.apply(lambda row: getattr(row.robust, verb)(method=method), axis=1)
    if expected.ndim == 1:
        assert_series_equal(found, expected)
    else:
        assert_frame_equal(found.drop(columns="note", errors="ignore"), expected)


def test_rows_of_durations_and_joint_methods(replicates):
    waits = (replicates * 1000).round().apply(pd.to_timedelta, unit="ms")
    found = waits.robust.location("median", axis=1, numeric_only=False)
    assert_allclose(found / SECOND, replicates.median(axis=1), atol=2e-3)
    with pytest.raises(ValueError, match="axis=1 needs a column-wise method"):
        replicates.robust.location("mpm", axis=1)
    with pytest.raises(ValueError, match="one kind"):
        waits.assign(x=1.0).robust.scale(axis=1, numeric_only=False)


@pytest.fixture
def survey(rng):
    return pd.DataFrame({"g": ["a", "b"] * 15, "x": rng.normal(size=30), "w": np.arange(30) % 4})


def test_whole_weights_repeat_rows(survey):
    repeated, huber = survey.loc[survey.index.repeat(survey.w), ["g", "x"]], {"ddof": 0}
    expected = repeated.robust.location("huber", **huber)
    assert_series_equal(survey.robust.location("huber", weights="w", **huber), expected)
    assert_allclose(survey.x.robust.location(weights=survey.w[::-1] / 7, **huber), expected.x)
    by_group = repeated.groupby("g").robust.scale()
    assert_frame_equal(survey.groupby("g").robust.scale(weights="w"), by_group)
    assert_frame_equal(survey.groupby("g")[["x"]].robust.scale(weights="w"), by_group)
    assert_series_equal(survey.groupby("g").x.robust.scale(weights=survey.w), by_group.x)
    assert_series_equal(survey.groupby("g").x.robust.scale(weights="w"), by_group.x)


def test_weights_across_a_row(replicates):
    weights = dict.fromkeys(replicates, 0) | {"a": 1, "b": 3}
    found = replicates.robust.location("mean", axis=1, weights=weights)
    assert_series_equal(found, (replicates.a + 3 * replicates.b) / 4)


@pytest.mark.parametrize(("bad", "word"), [(-1, "negative"), (np.nan, "missing")])
def test_a_bad_weight_is_named(survey, bad, word):
    with pytest.raises(ValueError, match=f"weight in 'w' at 7 is {word}"):
        survey.assign(w=survey.w.mask(survey.index == 7, bad)).robust.scale(weights="w")
    with pytest.raises(ValueError, match="weights= needs a column-wise method, such as 'huber'"):
        survey.robust.location(weights="w")


@pytest.mark.parametrize("on", [None, "time"])
@pytest.mark.parametrize("keys", [[], ["g"]])
def test_resample_has_the_verbs_of_a_groupby(rng, on, keys):
    times = pd.date_range("2020", periods=144, freq="h", name="time")[rng.permutation(144)]
    frame = pd.DataFrame(rng.normal(size=(144, 2)), times, ["x", "y"]).assign(g=["a", "b"] * 72)
    frame = frame.reset_index() if on else frame
    resampled = (frame.groupby(keys) if keys else frame).resample("2D", on=on).robust
    grouped = frame.groupby([*keys, pd.Grouper(key=on, freq="2D")]).robust
    assert_series_equal(resampled.outliers(0.2), grouped.outliers(0.2))
    assert_frame_equal(resampled.zscore()[["x", "y"]], grouped.zscore()[["x", "y"]])
    fits, expected = resampled.regress("y ~ x"), grouped.regress("y ~ x")
    assert_allclose(fits.params, expected.params)
    assert_series_equal(fits.predict(frame), expected.predict())
    assert resampled.fit_scatter().map(lambda fit: fit.nobs).sum() == 144


@pytest.mark.parametrize("option", ["scale", "resolution"])
def test_a_window_of_times_refuses_a_number_without_a_unit(seconds, option):
    windows = pd.to_timedelta(seconds, "s").rolling(9)
    with pytest.raises(ValueError, match=f"{option}= has no unit"):
        windows.robust.zscore(**{option: 2.0})
    expected = seconds.rolling(9).robust.zscore("median", resolution=0)
    assert_series_equal(windows.robust.zscore("median", resolution=0), expected)


def test_a_row_of_dates_needs_one_time_zone(seconds):
    dates = KINDS["date"](seconds)
    frame = pd.DataFrame({"naive": dates, "aware": dates.dt.tz_localize("UTC")})
    with pytest.raises(ValueError, match="one time zone"):
        frame.robust.location("median", axis=1, numeric_only=False)


def test_a_resampled_column_says_how_to_give_its_weights():
    frame = pd.DataFrame({"x": [1.0, 4, 9], "w": [2, 1, 0]}, pd.date_range("2020", periods=3))
    accessor = frame.resample("YS").x.robust
    with pytest.raises(ValueError, match=r"weights=df\['w'\]"):
        accessor.location("mean", weights="w")
    assert_allclose(accessor.location("mean", weights=frame.w), [2])


def test_resampled_groups_of_no_rows_give_no_rows():
    frame = pd.DataFrame({"x": [1.0], "g": "a"}, pd.date_range("2020", periods=1, name="t"))
    found = frame.iloc[:0].groupby("g").resample("D").robust.location("median")
    assert (found.shape, found.index.names) == ((0, 1), ["g", "t"])


def test_windows_that_weigh_their_rows_give_the_reason(seconds):
    for windows in (seconds.ewm(5), seconds.rolling(5, win_type="triang")):
        with pytest.raises(NotImplementedError, match="weigh their rows equally"):
            windows.robust.location()
