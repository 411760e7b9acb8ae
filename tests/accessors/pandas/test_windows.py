import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.api.indexers import FixedForwardWindowIndexer
from pandas.testing import assert_frame_equal

from robust_accessor import DegenerateDataWarning
from tests.helpers import FAMILIES, normal_frame


@pytest.fixture
def frame(rng):
    times = pd.Timestamp("2020") + pd.to_timedelta(np.cumsum(rng.integers(1, 4, 90)), unit="D")
    frame = normal_frame(rng, 90, 2).mask(rng.random((90, 2)) < 0.1)
    return frame.assign(t=times, g=list("pqr") * 30)


every_window = pytest.mark.parametrize(
    "window",
    [
        lambda f: f[["a", "b"]].rolling(5),
        lambda f: f.a.rolling(6, center=True, min_periods=2),
        lambda f: f.a.rolling(7, step=3, closed="both", min_periods=0),
        lambda f: f.set_index("t").a.rolling("9D", center=True),
        lambda f: f.drop(columns="g").rolling("9D", on="t"),
        lambda f: f.rolling("9D", on="t")["a"],
        lambda f: f.rolling(4)[["b"]],
        lambda f: f.groupby("g")["a"].rolling(4, min_periods=1),
        lambda f: f.groupby("g").rolling("20D", on="t"),
        lambda f: f.groupby("g", as_index=False)[["a", "b"]].rolling(3),
        lambda f: f.groupby("g").rolling(3)["b"],
        lambda f: f.groupby("g", as_index=False)["a"].rolling(3),
        lambda f: f.a.expanding(3),
        lambda f: f.groupby("g")[["a"]].expanding(2),
        lambda f: f.a.rolling(FixedForwardWindowIndexer(window_size=4), min_periods=2),
        lambda f: f.a.iloc[:0].rolling(3),
    ],
)


@every_window
def test_windows_are_those_of_pandas(frame, window):
    for found, expected in (
        (window(frame).robust.location("median"), window(frame).median()),
        (window(frame).robust.scale("std"), window(frame).std()),
    ):
        assert type(found) is type(expected)
        assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected))


@pytest.mark.parametrize(
    ("verb", "method"),
    [
        (v, m)
        for v in ("location", "scale")
        for m in FAMILIES[v]
        if FAMILIES[v][m].equivariance == "column-wise"
    ],
)
def test_each_window_equals_the_plain_call(frame, verb, method):
    x = frame.a.where(frame.index != 30, np.inf)
    rolled = getattr(x.rolling(15, min_periods=1).robust, verb)(method)
    expected = [getattr(x[end - 14 : end + 1].robust, verb)(method) for end in range(14, 90)]
    assert_allclose(rolled[14:], expected, rtol=0)


def test_text_is_skipped_and_ties_warn_once(frame):
    with pytest.warns(DegenerateDataWarning, match="86 windows") as caught:
        rolled = frame.assign(b=1).rolling(5).robust.location()
    assert (len(caught), rolled.columns.tolist()) == (1, ["a", "b"])
    with pytest.raises(ValueError, match="column-wise location method must be"):
        frame.rolling(5).robust.location("mpm")


@every_window
@pytest.mark.filterwarnings("ignore:.*were not judged")
def test_every_verb_is_labelled_as_the_mean_is(frame, window):
    expected, robust = pd.DataFrame(window(frame).mean()), window(frame).robust
    for found in (robust.zscore(), robust.winsorize(), robust.outliers()):
        assert_frame_equal(pd.DataFrame(found)[[]], expected[[]])
        assert pd.DataFrame(found).columns.equals(expected.columns)
    assert robust.describe().index.equals(expected.index)


def test_describe(frame):
    rolling = frame[["a", "b"]].rolling(40, min_periods=30)
    found = rolling.robust.describe().swaplevel(axis=1)
    assert_frame_equal(found["25%"], rolling.quantile(0.25))
    assert_frame_equal(found["max"], rolling.max())
    assert_frame_equal(found["location"], rolling.robust.location())
    assert_frame_equal(found["scale"], rolling.robust.scale("huber"))
    assert found["count"].a.iloc[-1] == frame.a.tail(40).count()


@pytest.mark.parametrize("verb", ["zscore", "winsorize", "outliers"])
@pytest.mark.parametrize("method", ["huber", "median", "winsorized"])
def test_each_value_is_judged_as_in_the_plain_call_on_its_window(frame, verb, method):
    x = frame.a.mask(frame.index % 20 == 0, 9 + frame.b)
    rolled = getattr(x.rolling(15, center=True, min_periods=1, step=2).robust, verb)(method=method)
    expected = [
        getattr(x.loc[i - 7 : i + 7].robust, verb)(method=method)[i] for i in range(0, 90, 2)
    ]
    assert_allclose(rolled, expected)


@pytest.mark.parametrize("verb", ["zscore", "winsorize", "outliers"])
def test_each_group_has_its_own_rounding_step(frame, verb):
    frame["a"] = frame.a.round() * frame.g.map({"p": 1, "q": 100, "r": 0.01})
    found = getattr(frame.groupby("g").a.rolling(7, min_periods=3).robust, verb)(method="median")
    for key, part in frame.groupby("g").a:
        expected = getattr(part.rolling(7, min_periods=3).robust, verb)(method="median")
        assert found[key].equals(expected)


def test_a_short_window_judges_nothing():
    rolling = pd.Series([900.0, 1, 2, 4, 3]).rolling(5, center=True).robust
    assert rolling.outliers(method="median").tolist() == [False] * 5
    assert rolling.zscore("median").isna().tolist() == [True, True, False, True, True]
    assert rolling.winsorize("median")[0] == 900


@pytest.mark.parametrize("is_rounded", [False, True])
@pytest.mark.parametrize("method", ["huber", "median", "biweight"])
def test_spikes_on_a_slow_wave(rng, method, is_rounded):
    time = np.arange(20_000)
    is_spike = time % 97 == 0
    x = pd.Series(5 * np.sin(time / 100) + rng.normal(size=len(time)) + 12 * is_spike)
    rolling = (x.round() if is_rounded else x).rolling(11, center=True, min_periods=1)
    flags = rolling.robust.outliers(0.003, method=method)
    assert flags[is_spike].mean() > 0.9
    assert flags[~is_spike].mean() < 0.008


@pytest.mark.parametrize("method", ["huber", "median"])
@pytest.mark.parametrize(
    "window",
    [
        lambda x: x.rolling(7, center=True),
        lambda x: x.rolling(7, closed="left"),
        lambda x: x.where(x.index % 11 < 4).rolling(9, center=True, min_periods=1),
        lambda x: x.groupby(x.index // 400).expanding(3),
    ],
)
def test_alpha_holds(rng, window, method):
    robust = window(pd.Series(rng.normal(size=40_000))).robust
    flagged, judged = robust.outliers(0.02, method=method).sum(), robust.zscore(method).count()
    assert flagged / judged == pytest.approx(0.02, rel=0.2)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (0.1, 1e9), (1e-12, 0)])
def test_a_small_step_after_a_flat_stretch(unit, offset):
    x = pd.Series([20] * 30 + [21] + [20] * 30 + [21] * 30 + [80] + [21] * 9) * unit + offset
    robust = x.rolling(11, center=True, min_periods=1).robust
    assert_allclose(robust.zscore()[[30, 91]], [2, 118], rtol=1e-5)
    assert x.index[robust.outliers(0.003)].tolist() == [91]
    assert x.index[robust.winsorize(k=2.5, method="biweight") != x].tolist() == [91]


def test_a_known_resolution():
    robust = pd.Series([20] * 9 + [30] + [20] * 9).rolling(7, center=True).robust
    assert not robust.outliers().any()
    assert robust.outliers(resolution=1).sum() == 1
    with pytest.raises(ValueError, match="resolution must be"):
        robust.zscore(resolution=-1)


@pytest.mark.parametrize(
    ("window", "formula"),
    [
        (lambda f: f.rolling(30, min_periods=24), "b ~ a"),
        (lambda f: f.rolling("60D", on="t", min_periods=22), "b ~ center(a)"),
        (lambda f: f.rolling(40, min_periods=20, center=True, step=10), "b ~ a + g"),
        (lambda f: f.groupby("g").expanding(20), "b ~ a"),
    ],
)
@pytest.mark.filterwarnings("ignore:missing values cost")
def test_each_regression_equals_the_call_on_its_rows(frame, window, formula):
    fits = window(frame).robust.regress(formula)
    assert fits.params.index.equals(window(frame)["a"].mean().index)
    assert 0 < fits.params.Intercept.count() == fits.converged.sum()
    for k, rows in enumerate(window(frame)):
        is_enough = len(rows.dropna()) >= window(frame).min_periods
        assert fits.params.iloc[k].notna().all() == is_enough
        if is_enough and k % 4 == 0:
            alone = rows.robust.regress(formula)
            assert_allclose(fits.params.iloc[k], alone.params)
            assert_allclose(fits.bse.iloc[k], alone.bse)
            assert_allclose(fits.window(k).resid, alone.resid)


@pytest.mark.filterwarnings("ignore:missing values cost")
def test_a_dot_leaves_out_the_keys_and_the_axis(frame):
    fits = frame.groupby("g").rolling("200D", on="t", min_periods=20).robust.regress("b ~ .", "ols")
    assert fits.params.columns.tolist() == ["Intercept", "a"]


def test_rolling_fits_print_and_pickle(frame):
    fits = frame.dropna().rolling(60).robust.regress("b ~ a", "ols")
    assert "windows" in repr(fits)
    assert "Intercept" in fits._repr_html_()
    assert fits.tidy().columns[0] == "window"
    assert_frame_equal(pickle.loads(pickle.dumps(fits)).pvalues, fits.pvalues)
    with pytest.raises(ValueError, match="window 0 was not fitted"):
        fits.window(0)


@pytest.mark.parametrize("start", [pd.Timedelta(0), pd.Timestamp("2020", tz="Europe/Oslo")])
def test_durations_and_dates_keep_their_type(frame, start):
    seconds = (1000 * frame.a).round()
    times = pd.to_timedelta(seconds, unit="s").dt.as_unit("ns") + start
    numbers, robust = (x.rolling(9, min_periods=5).robust for x in (seconds, times))
    second = pd.Timedelta(seconds=1)
    assert_allclose((robust.location() - start) / second, numbers.location(), atol=1e-8)
    assert_allclose((robust.winsorize() - start) / second, numbers.winsorize(), atol=1e-8)
    assert_allclose(robust.scale() / second, numbers.scale(), atol=1e-8)
    assert_allclose(robust.zscore(), numbers.zscore(), atol=1e-8)
    assert robust.outliers().equals(numbers.outliers())
    assert robust.describe()["location"].equals(robust.location())

    both = frame.assign(a=times).groupby("g").rolling("30D", on="t")
    assert both.robust.location().columns.tolist() == ["b", "t"]
    assert both.robust.location(numeric_only=False).a.dtype == times.dtype


@pytest.mark.parametrize("method", ["huber", "median"])
@pytest.mark.parametrize("noise", [0.3, 0.7, 2.1])
def test_alpha_is_not_passed_on_rounded_readings_in_long_windows(rng, method, noise):
    x = pd.Series(rng.normal(0, noise, 20_000).round())
    assert x.rolling(101, center=True).robust.outliers(0.003, method=method).mean() < 0.005


@pytest.mark.parametrize("verb", ["corr", "fit_location", "pca", "audit", "glm", "compare"])
def test_a_verb_that_windows_lack_gives_its_reason(frame, verb):
    with pytest.raises(NotImplementedError, match=r"not available here: .*(Use|Call)"):
        getattr(frame.rolling(20).robust, verb)()


@pytest.mark.parametrize("verb", ["outliers", "winsorize"])
@pytest.mark.parametrize(
    "roll",
    [
        lambda s, **k: s.rolling(25, center=True, **k),
        lambda s, **k: pd.DataFrame({"full": s.fillna(0), "v": s}).rolling(25, center=True, **k),
        lambda s, **k: s.groupby(np.zeros(len(s))).rolling(25, center=True, **k),
        lambda s, **k: s.to_xarray().rolling(index=25, center=True, **k),
    ],
)
def test_values_that_missing_neighbours_leave_unjudged(rng, roll, verb):
    whole = pd.Series(rng.normal(size=400), name="v")
    holed = whole.mask(rng.random(400) < 0.05)
    share = holed.rolling(25, center=True).mean().isna()[holed.notna()].mean()
    with pytest.warns(UserWarning, match=f"{share:.0%} of the values in 'v' were.*min_periods=25"):
        getattr(roll(holed).robust, verb)()
    getattr(roll(holed, min_periods=13).robust, verb)()
    getattr(roll(whole[:50]).robust, verb)()  # The ends alone are no cause.


def test_sparse_times_and_short_groups_are_unjudged_too(rng):
    hours = pd.to_datetime(np.cumsum([1] * 50 + [9] * 50), unit="h")
    readings = pd.Series(rng.normal(size=100), hours)
    with pytest.warns(UserWarning, match="min_periods=8"):
        readings.rolling("12h", min_periods=8).robust.outliers()
    with pytest.warns(UserWarning, match="100% of the values"):
        readings.groupby(np.arange(100) // 5).rolling(9).robust.outliers()


def test_a_regression_keeps_the_key_of_groups_without_as_index(rng):
    frame = pd.DataFrame(rng.normal(size=(20, 2)), columns=["x", "y"]).assign(g=["a", "b"] * 10)
    found, expected = (
        frame.groupby("g", as_index=each).rolling(8).robust.regress("y ~ x", "ols").params
        for each in (False, True)
    )
    pd.testing.assert_frame_equal(found, expected)
    assert found.index.names == ["g", None]


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.robust.scale(),
        lambda s: s.robust.fit_location(),
        lambda s: s.rolling(5).robust.scale(),
        lambda s: s.groupby(s).robust.scale(),
        lambda s: s.to_xarray().robust.scale(),
    ],
)
def test_a_warning_invents_no_name_for_a_series(call):
    with pytest.warns(UserWarning, match="(in|windows of) the data[:,]"):
        call(pd.Series([1.0] * 8))
