"""The Theil-Sen line against SciPy, on every host."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from robust_accessor import DegenerateDataWarning
from tests.helpers import allowing_our_warnings, dataset


def trend(rng, rows):
    t = np.arange(float(rows))
    return pd.DataFrame({"t": t, "y": 2 * t / rows + rng.standard_t(2, rows)})


KINDS = {
    "plain": lambda d: d,
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "ties in both": lambda d: d.assign(t=d.t // 3, y=d.y.round()),
    "mostly zeros": lambda d: d.assign(y=d.y.where(d.y > 2, 0)),
    "two groups": lambda d: d.assign(t=(d.t < 3) * 1.0),
    "missing": lambda d: d.assign(y=d.y.mask(d.t % 7 == 0)),
    "fill values": lambda d: d.assign(y=d.y.mask(d.t % 5 == 0, 9.97e36)),
    "huge t, tiny y": lambda d: d.assign(t=d.t + 1e14, y=d.y * 1e-12),
}


@pytest.mark.parametrize("rows", [5, 11, 60, 400, 701, 1900])
@pytest.mark.parametrize("kind", KINDS)
def test_slope_interval_and_test_are_scipys(rng, kind, rows):
    frame = KINDS[kind](trend(rng, rows))
    before = frame.copy()
    with allowing_our_warnings():
        fit = frame.robust.regress("y ~ t", "theil_sen")
    pd.testing.assert_frame_equal(frame, before)
    t, y = frame.dropna().to_numpy().T
    expected = stats.theilslopes(y, t, method="joint")
    assert_allclose(fit.params, [expected.intercept, expected.slope], rtol=1e-9)
    assert_allclose(fit.conf_int().loc["t"], expected[2:], rtol=1e-11)
    assert_allclose(fit.pvalues["t"], stats.kendalltau(t, y, method="asymptotic").pvalue, rtol=1e-8)


def test_other_levels_and_the_separate_intercept_on_the_nile():
    nile = dataset("Nile", "datasets")
    fit = nile.robust.regress("value ~ time", "theil_sen", intercept="separate")
    expected = stats.theilslopes(nile.value, nile.time, 0.8)
    assert_allclose(fit.params, [expected.intercept, expected.slope])
    assert_allclose(fit.tidy(0.2).loc[1, ["conf_low", "conf_high"]].astype(float), expected[2:])
    assert "Mann-Kendall" in str(fit.summary())
    bare = pickle.loads(pickle.dumps(fit.remove_data()))
    assert bare.tidy().equals(fit.tidy())
    with pytest.raises(ValueError, match="keeps no rows"):
        bare.conf_int(0.2)


def test_groups_cells_and_windows_equal_the_plain_call(rng):
    parts = [trend(rng, 30) for _ in range(4)]
    parts[1].loc[4, "y"] = np.nan
    fits = [part.robust.regress("y ~ t", "theil_sen") for part in parts]
    grouped = pd.concat(parts, keys=range(4)).groupby(level=0).robust.regress("y ~ t", "theil_sen")
    for alpha in (0.05, 0.3):
        expected = pd.concat([fit.tidy(alpha) for fit in fits])
        assert_array_equal(grouped.tidy(alpha)[expected.columns], expected)
    cube = xr.DataArray([part.y for part in parts], {"t": parts[0].t}, ("cell", "t"), "y")
    for array in (cube, cube.chunk(cell=3)):
        cells = array.robust.regress("y ~ t", "t", method="theil_sen")
        assert_array_equal(cells.pvalues, [fit.pvalues for fit in fits])
        assert_array_equal(cells.conf_high, [fit.conf_int()[1] for fit in fits])
    last = parts[0].tail(12).robust.regress("y ~ t", "theil_sen")
    assert_array_equal(
        parts[0].rolling(12).robust.regress("y ~ t", "theil_sen").params.iloc[-1], last.params
    )


def test_an_exact_line_with_spoiled_rows():
    line = pd.DataFrame({"x": np.arange(10) / 7}).eval("y = 2 + 3 * x")
    line.loc[[1, 4, 8], "y"] += 40
    with pytest.warns(DegenerateDataWarning, match="exact linear function"):
        fit = line.robust.regress("y ~ x", "theil_sen")
    assert_allclose(fit.params, [2, 3])
    assert fit.scale == 0
    assert line.index[fit.outliers()].tolist() == [1, 4, 8]


def test_a_constant_predictor_leaves_the_median(rng):
    frame = trend(rng, 21).assign(t=5)
    with pytest.warns(DegenerateDataWarning, match="'t' cannot be estimated"):
        fit = frame.robust.regress("y ~ t", "theil_sen")
    assert_allclose(fit.params, [frame.y.median(), np.nan])


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("y ~ t + I(t**2)", {}, "an intercept and one predictor"),
        ("y ~ 0 + t + I(t**2)", {}, "an intercept and one predictor"),
        ("y ~ t", {"weights": np.ones(20)}, "takes no weights"),
        ("y ~ t", {"cov_type": "HAC"}, "use 'rank'"),
        ("y ~ t", {"intercept": "mean"}, "intercept must be"),
    ],
)
def test_refusals(rng, formula, arguments, message):
    with pytest.raises(ValueError, match=message):
        trend(rng, 20).robust.regress(formula, "theil_sen", **arguments)


@pytest.mark.parametrize("method", ["theil_sen", "quantile", "projection", "ols"])
def test_a_slope_on_dates_says_its_unit(rng, method):
    days = pd.date_range("2000", periods=60, freq="MS")
    y = -1.3e-4 * (days - days[0]).days + rng.normal(0, 0.005, 60)
    fit = pd.DataFrame({"time": days, "y": y}).robust.regress("y ~ time", method)
    text = " ".join(str(fit.remove_data().summary()).split())
    assert f"is per day, which is {365.25 * fit.params['time']:.4g} per year" in text
    assert "per day" in fit._repr_html_()
    assert "-0.000" not in text + str(fit.t_test("time = 0"))
    array = xr.DataArray(y, {"time": days}, "time", "y", {"units": "K"})
    assert array.robust.regress("y ~ time", "time", method=method).slope_units == "time: K per day"
