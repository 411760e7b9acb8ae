"""A scale that depends on the terms: ``scale_formula``."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robust_accessor.dask  # noqa: F401
from robust_accessor.estimators import fit_regression
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.methods import REGRESSION
from robust_accessor.estimators.regression.out_of_core.passes import fit_in_passes
from robust_accessor.estimators.regression.scales import selection
from robust_accessor.estimators.regression.scales.model import ScaleTerms
from robust_accessor.sklearn import RobustRegressor
from tests.estimators.regression.test_errors import InParts
from tests.helpers import dataset, leverage_cluster, may_misfit, normal_frame, on_all_others
from tests.simulations.accuracy import CLASSICS
from tests.simulations.heteroscedasticity import (
    calibration,
    each_sample,
    loose_cluster,
    one_variance,
    two_groups,
)

pytestmark = may_misfit


def mixed(rng, rows=400):
    """The scale is 0.5 in one level and 2 in the other, times exp(b / 2)."""
    data = normal_frame(rng, rows).assign(g=np.where(np.arange(rows) % 4, "calm", "wild"))
    data["sd"] = np.where(data.g == "wild", 2, 0.5) * np.exp(data.b / 2)
    return data.assign(y=1 + 2 * data.a + data.sd * data.c)


@pytest.fixture
def data(rng):
    return mixed(rng)


def test_the_default_finds_the_terms_and_says_so(data):
    fit = data.robust.regress("y ~ a + b + g")
    assert set(fit.scale_formula.split(" + ")) == {"g", "rank(b)"}
    assert np.log(fit.scales / data.sd).abs().median() < 0.15
    assert fit.scale == pytest.approx(fit.scales.median())
    assert fit.outliers().equals((fit.resid / fit.scales).abs().gt(2.5).rename("outlier"))
    assert fit.scale_formula in " ".join(str(fit.summary()).split())
    one = data.robust.regress("y ~ a + b + g", scale_formula="1")
    assert (one.scale_formula, one.scales.nunique()) == ("1", 1)
    assert fit.outliers().sum() < 12 < 40 < one.outliers().sum()


def test_the_chosen_formula_gives_the_same_fit_when_it_is_named(data):
    fit = data.robust.regress("y ~ a + b + g")
    named = data.robust.regress("y ~ a + b + g", scale_formula=fit.scale_formula)
    assert_allclose(named.params, fit.params, rtol=1e-8)


def test_the_default_solves_its_equation(data):
    fit = data.robust.regress("y ~ a + b")
    psi = fit.weights * fit.resid / fit.scales
    assert_allclose([psi.sum(), psi @ data.a, psi @ data.b], 0, atol=1e-3)


@pytest.mark.parametrize("method", ["projection", "mm", "huber", "ols", "lts"])
def test_given_terms_need_not_be_in_the_mean(data, method):
    data.loc[:2, "b"] = np.nan
    fit = data.robust.regress("y ~ a", method, scale_formula="g + b")
    assert (fit.scale_formula, fit.nobs) == ("g + b", 397)
    assert np.log(fit.scales / data.sd).std() < 0.15
    assert_allclose(fit.params, [1, 2], atol=0.15)


def test_least_squares_is_weighted_by_the_scales(data):
    fit = data.robust.regress("y ~ a", "ols", scale_formula="g + b")
    expected = smf.wls("y ~ a", data, weights=fit.scales**-2).fit()
    assert_allclose([*fit.params, *fit.bse], [*expected.params, *expected.bse], rtol=1e-8)
    assert fit.rsquared == pytest.approx(expected.rsquared)


def test_every_kind_of_error_agrees_under_the_right_model(rng):
    data = mixed(rng, 2000)
    kinds = [{"cov_type": kind} for kind in ("asymptotic", "HC", "resampled", "HAC")]
    kinds.append({"cov_type": "cluster", "groups": np.arange(2000) // 5})
    errors = [data.robust.regress("y ~ a", scale_formula="g + b", **each).bse for each in kinds]
    assert_allclose(np.array(errors) / errors[0].to_numpy(), 1, atol=0.2)


@pytest.mark.parametrize("scale_formula", ["auto", "g + b"])
def test_predictions_use_each_rows_scale_also_without_the_data(rng, data, scale_formula):
    fit = data.robust.regress("y ~ a + b + g", scale_formula=scale_formula)
    shared, new = pickle.loads(pickle.dumps(fit.remove_data())), mixed(rng, 2000)
    bands = shared.get_prediction(new).summary_frame()
    covers = new.y.between(bands.obs_ci_lower, bands.obs_ci_upper)
    assert covers.groupby([new.g, new.b > 0]).mean().between(0.89, 0.99).all()
    assert_allclose(shared.get_prediction(data).se_obs, fit.get_prediction().se_obs)
    assert shared.scale_formula == fit.scale_formula


def test_weights_and_a_model_of_the_scale_multiply(data):
    fit = data.robust.regress("y ~ a + g", weights=np.exp(-data.b))
    assert fit.scale_formula == "g"
    assert np.log(fit.scales / data.sd).std() < 0.1


def test_absorbed_and_dense_factors_agree(rng):
    data = mixed(rng, 900).assign(id=rng.integers(60, size=900), all=0)
    fit = data.robust.regress("y ~ a + b + g + C(id)")
    dense = data.groupby("all").robust.regress("y ~ a + b + g + C(id)")[0]
    assert fit.scale_formula == dense.scale_formula != "1"
    assert_allclose(fit.params[["a", "b"]], dense.params[["a", "b"]], atol=2e-3)
    assert_allclose(fit.get_prediction(data).se_obs, fit.get_prediction().se_obs)


def test_equivariance(rng, data):
    fit = data.robust.regress("y ~ a + b + g")
    moved = data.assign(y=-1e6 * (data.y + 3 * data.a - 7), b=5 - data.b / 100)
    other = moved.sample(frac=1, random_state=0).robust.regress("y ~ a + b + g", seed=3)
    assert_allclose(other.resid.sort_index(), -1e6 * fit.resid, atol=10)
    assert_allclose(other.scales.sort_index(), 1e6 * fit.scales, rtol=1e-5)
    assert other.bse["a"] == pytest.approx(1e6 * fit.bse["a"], rel=1e-4)


@pytest.mark.parametrize("slope", [1.5, 2, 3, 100])
def test_a_cluster_of_outliers_is_no_large_variance(rng, slope):
    x, y = leverage_cluster(rng, 500, 3, slope)
    errors = [np.sum(fit_regression(x, y, scale_formula=s).params ** 2) for s in ("auto", "1")]
    assert errors[0] < errors[1] + 0.05


@pytest.mark.parametrize(("share", "shift"), [(0.3, 6), (0.4, 8)])
def test_a_loose_cluster_in_one_level_is_no_large_variance(share, shift):
    assert not each_sample(loose_cluster(1000, share, shift), 10).has_scales.any()


@pytest.mark.parametrize("scale_formula", ["auto", "g + b"])
@pytest.mark.parametrize("size", [60, 1e300])
def test_outliers_stay_outliers_under_heteroscedasticity(data, scale_formula, size):
    data.loc[:39, "b"], data.loc[:39, "y"] = 1.5 + data.c / 10, size
    fit = data.robust.regress("y ~ a + b + g", scale_formula=scale_formula)
    assert fit.scale_formula != "1"
    assert (fit.weights[:40] == 0).all()
    assert_allclose(fit.params[["a", "b"]], [2, 0], atol=0.15)


@pytest.mark.parametrize("name", CLASSICS)
def test_the_classic_data_sets_keep_one_scale_but_for_the_pension_funds(name):
    expected = "rank(Income)" if name == "pension" else "1"  # Their spread grows with their size.
    data = dataset(name).select_dtypes("number")
    assert data.robust.regress(on_all_others(data, CLASSICS[name])).scale_formula == expected


@pytest.mark.parametrize(
    "draw", [two_groups(60, 15, 4), calibration([1, 2, 5, 10, 20, 50, 100, 200])]
)
def test_intervals_cover(draw):
    assert each_sample(draw, 80).covers.mean() >= 0.87


def test_a_term_too_weak_to_keep_still_widens_the_errors(monkeypatch):
    draw = calibration([5, 10, 20, 40, 60, 80], 4)
    found = each_sample(draw, 100)
    monkeypatch.setattr(selection, "_DOUBTING_LEVEL", 0.0)
    without = each_sample(draw, 100)
    assert found.has_scales.equals(without.has_scales)
    assert found.is_changed.sum() >= without.is_changed.sum() + 4


def test_a_few_bad_leverage_points_do_not_pass_for_a_growing_scale():
    assert each_sample(one_variance(30, 1, outliers="leverage"), 300).is_changed.mean() < 0.07


@pytest.mark.parametrize("scale_formula", ["auto", "g + b"])
def test_every_host_agrees_with_one_frame(rng, scale_formula):
    frames = [mixed(rng, 80), mixed(rng, 80).eval("y = c"), mixed(rng, 80)]
    data, given = (
        pd.concat(frames, keys=range(3), names=["k", "i"]),
        {"scale_formula": scale_formula},
    )
    alone = [each.robust.regress("y ~ a + g", **given) for each in frames]
    assert alone[0].scale_formula != "1"
    expected = [[each.params for each in alone], [each.bse for each in alone]]
    flat = data.reset_index()
    groups = flat.groupby("k").robust.regress("y ~ a + g", **given)
    assert np.array_equal([groups.params, groups.bse], expected)
    assert np.array_equal(groups.outliers(), np.concatenate([each.outliers() for each in alone]))
    windows = flat.rolling(80, step=79).robust.regress("y ~ a + g", **given)
    assert_allclose(windows.bse.iloc[1], alone[0].bse)
    cells = data.to_xarray().robust.regress("y ~ a + g", "i", **given)
    assert_allclose([cells.params, cells.bse], expected)
    lazy = dd.from_pandas(flat, npartitions=2).groupby("k").robust.regress("y ~ a + g", **given)
    assert_allclose(lazy.compute().bse, expected[1])


def test_scikit_learn_and_a_small_dask_frame(data):
    fit = data.robust.regress("y ~ a + b")
    model = RobustRegressor().fit(data[["a", "b"]], data.y)
    assert_allclose([model.intercept_, *model.coef_], fit.params)
    assert_allclose(model.scales_, fit.scales)
    assert np.ptp(RobustRegressor(scale_formula="1").fit(data[["a", "b"]], data.y).scales_) == 0
    lazy = dd.from_pandas(data, npartitions=3).robust
    assert_allclose(lazy.regress("y ~ a + b").bse, fit.bse)
    assert np.array_equal(lazy.regress("y ~ a + b").outliers().compute(), fit.outliers())
    with pytest.raises(ValueError, match="scale_formula='g'"):
        lazy.regress("y ~ a", scale_formula="g")


@pytest.mark.parametrize("kind", ["auto", "asymptotic"])
def test_passes_agree_with_memory(rng, kind):
    table = mixed(rng, 20_000).assign(one=1.0)[["one", "a", "b", "y"]].to_numpy()
    choice, is_factor = REGRESSION.choose("projection", {}), np.arange(3) == 0
    terms = ScaleTerms.of_columns("auto", "1ab")
    whole = fit_design(table[:, :3], table[:, 3], choice, cov_type=kind, scale_terms=terms)
    rows = InParts(table)
    fit, *_ = fit_in_passes(rows, rows.by_column, is_factor, choice, kind, None, terms)
    errors = [np.linalg.norm(each.cov_root, axis=1) for each in (fit, whole)]
    assert fit.scale_model.formula == whole.scale_model.formula == "rank(b)"
    assert (np.abs(fit.params - whole.params) < 0.3 * errors[1]).all()
    assert_allclose(*errors, rtol=0.03)
    assert fit.rsquared == pytest.approx(whole.rsquared, abs=0.01)


@pytest.mark.parametrize(
    ("scale_formula", "error", "message"),
    [
        ("bb", ValueError, "in scale_formula='bb'.*neither a column"),
        ("y", ValueError, "cannot use the response"),
        ("0", ValueError, "in scale_formula='0'"),
        ("rank(g)", ValueError, "one numeric column"),
        ("outside", ValueError, "Make it a column"),
        (1, TypeError, "must be 'auto', '1' or terms"),
    ],
)
def test_bad_formulas(data, scale_formula, error, message):
    outside = np.arange(len(data))  # noqa: F841
    with pytest.raises(error, match=message):
        data.robust.regress("y ~ a", scale_formula=scale_formula)
