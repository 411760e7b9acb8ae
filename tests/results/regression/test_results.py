"""The statsmodels surface of a regression."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib.summary import Summary

from robust_accessor import ConvergenceWarning
from robust_accessor.estimators.regression.design.standard_form import StandardForm
from tests.helpers import dataset, leverage_cluster, may_misfit, normal_frame
from tests.report import repeat
from tests.simulations import inference

FORMULA = "y ~ a + center(b) + g + a:g"


@pytest.fixture
def data(rng):
    data = normal_frame(rng, 90, 2).assign(g=list("pqr") * 30, w=rng.uniform(0.5, 3, 90))
    return data.assign(y=1 + data.a + rng.normal(size=90), site=np.arange(90) // 6)


@pytest.mark.parametrize("cov_type", [None, "HC0", "HC1", "HC2", "HC3", "cluster"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_ols_equals_statsmodels(data, cov_type, is_weighted):
    groups = data.site if cov_type == "cluster" else None
    ours = data.robust.regress(
        FORMULA, "ols", weights="w" if is_weighted else None, cov_type=cov_type, groups=groups
    )
    theirs = smf.wls(FORMULA, data, weights=data.w if is_weighted else 1.0).fit(
        cov_type=cov_type or "nonrobust",
        cov_kwds=None if groups is None else {"groups": groups},
        use_t=True,
    )
    for name in ("params", "bse", "tvalues", "pvalues", "resid", "fittedvalues"):
        pd.testing.assert_series_equal(getattr(ours, name), getattr(theirs, name))
    for name in ("nobs", "df_resid", "df_model", "rsquared", "rsquared_adj", "fvalue", "f_pvalue"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name))
    assert ours.scale**2 == pytest.approx(theirs.scale)
    pd.testing.assert_frame_equal(ours.conf_int(0.1), theirs.conf_int(0.1))
    pd.testing.assert_frame_equal(ours.cov_params(), theirs.cov_params())
    for constraint in ("a = 1, g[T.q] = g[T.r]", np.eye(7)[3]):
        tables = (fit.t_test(constraint).summary_frame() for fit in (ours, theirs))
        pd.testing.assert_frame_equal(*tables)
        assert ours.f_test(constraint).pvalue == pytest.approx(theirs.f_test(constraint).pvalue)
        tests = [fit.wald_test(constraint, use_f=False, scalar=True) for fit in (ours, theirs)]
        assert_allclose(*([test.statistic, test.pvalue] for test in tests))
    tables = [fit.wald_test_terms(scalar=True).table.astype(float) for fit in (ours, theirs)]
    pd.testing.assert_frame_equal(*tables)
    if cov_type != "cluster":  # There statsmodels predicts with n - p degrees of freedom.
        new = data.sample(5, random_state=0)
        bands = [fit.get_prediction(new, weights=new.w).summary_frame() for fit in (ours, theirs)]
        assert_allclose(*bands)


@pytest.mark.parametrize("formula", ["y ~ 0 + a", "y ~ 0 + g + a", "y ~ 1"])
def test_ols_r_squared_without_an_intercept(data, formula):
    ours, theirs = data.robust.regress(formula, "ols"), smf.ols(formula, data).fit()
    assert (ours.rsquared, ours.df_model) == pytest.approx((theirs.rsquared, theirs.df_model))


def test_huber_equals_statsmodels():
    data, formula = (
        dataset("stackloss", "datasets"),
        "stack_loss ~ Air_Flow + Water_Temp + Acid_Conc_",
    )
    ours = data.robust.regress(formula, "huber")
    theirs = smf.rlm(formula, data, M=sm.robust.norms.HuberT()).fit(tol=1e-14, maxiter=500)
    for name in ("params", "bse", "scale", "weights"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6)


def test_weights_rescale_the_rows(data):
    roots = np.sqrt(data.w)
    by_hand = (
        data[["a", "y"]].mul(roots, axis=0).assign(one=roots).robust.regress("y ~ 0 + one + a")
    )
    weighted = data.robust.regress("y ~ a", weights=data.w.to_numpy())
    assert_allclose([weighted.params, weighted.bse], [by_hand.params, by_hand.bse], rtol=1e-6)
    assert weighted.scale == pytest.approx(by_hand.scale)
    assert data.robust.regress("y ~ a", weights=data.w * (data.index > 9)).nobs == 80
    with pytest.raises(ValueError, match=r"not negative; got -2 in 'w' at row 4"):
        data.assign(w=data.w.where(data.index != 4, -2)).robust.regress("y ~ a", weights="w")


def test_rejected_leverage_points_do_not_shrink_the_errors(data):
    spoiled = pd.concat([data, data.head(10).assign(a=1e4)], ignore_index=True)
    assert_allclose(*(each.robust.regress("y ~ a").bse for each in (spoiled, data)), rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "arguments"),
    [
        (inference.regression, (30,)),
        (inference.regression, (100, "t(3)")),
        (inference.unequal_variances, ()),
        (inference.clusters, ()),
        (inference.prediction, (30,)),
    ],
)
@may_misfit
def test_coverage(study, arguments):
    coverage, error = repeat(study, 300, *arguments)
    assert 0.93 - 2 * error < coverage < 0.97 + 2 * error


def test_the_bootstrap_runs_when_asked_for_and_agrees_with_the_formula(data):
    fit = data.robust.regress("y ~ a", "huber", cov_type="bootstrap", seed=3)
    assert "std err" not in fit._repr_html_()
    assert_allclose(fit.bse, data.robust.regress("y ~ a", "huber").bse, rtol=0.25)
    assert "bootstrap resamples" in str(fit.summary())
    assert data.robust.regress("y ~ a", "cmp").cov_type == "bootstrap"
    with pytest.raises(ValueError, match="'cmp' has no cov_type='HC': use 'bootstrap'"):
        data.robust.regress("y ~ a", "cmp", cov_type="HC")


def test_no_interval_is_shown_where_none_is_known(data):
    fit = data.robust.regress("y ~ a", "lms")
    assert fit.bse.isna().all()
    assert "No valid interval" in str(fit.summary())
    assert "std err" not in str(fit.summary())
    with pytest.raises(ValueError, match="no valid test"):
        fit.t_test("a = 0")


def test_row_results_with_gaps_and_a_duplicated_index(data):
    data.loc[3, "a"], data.loc[5, "y"] = np.nan, 99
    data.index = [7] * 90
    fit = data.robust.regress("y ~ a")
    assert (fit.nobs, len(fit.resid), len(fit.weights)) == (89, 89, 89)
    assert data.assign(flag=fit.outliers()).flag.iloc[[3, 5]].tolist() == [False, True]
    table = fit.augment()
    assert table.columns[-5:].tolist() == ["fitted", "resid", "std_resid", "weight", "outlier"]
    assert_allclose((table.fitted + table.resid).dropna(), data.y[data.a.notna()])
    assert table.robust.regress("y ~ a").augment().columns[-1] == "outlier_"
    glance = fit.glance().iloc[0]
    assert (glance.n_dropped, glance.n_outliers) == (1, fit.outliers().sum())
    assert_allclose(fit.tidy()[["conf_low", "conf_high"]], fit.conf_int())
    assert_allclose(fit.get_prediction().predicted_mean, fit.fittedvalues)


def test_the_summary(data):
    summary = (
        data.assign(a=data.a.where(data.index > 1)).robust.regress("y ~ a", cov_type="HC").summary()
    )
    text = " ".join(str(summary).split())
    assert isinstance(summary, Summary)
    for part in ("Method: projection", "Type: HC", "missing: 2", "rejected:", "flagged:"):
        assert part in text
    assert "minimax-bias start" not in text
    assert "Intercept" in summary.as_latex()
    assert "Intercept" in summary.as_csv()


def test_the_summary_tells_of_a_lowered_tuning_constant(rng):
    x, y = leverage_cluster(rng, 1000, 2, 2.15)
    fit = (
        pd.DataFrame(x, columns=list("abcde"))
        .assign(y=y)
        .robust.regress("y ~ 0 + a + b + c + d + e")
    )
    assert abs(fit.params["a"]) < 0.2
    assert "tuning constant was lowered" in str(fit.summary())


def test_compare(data):
    table = data.robust.compare("y ~ a", ["ols", "mm"], efficiency=0.9)
    assert_allclose(table["ols"], smf.ols("y ~ a", data).fit().params)
    assert_allclose(table["mm"], data.robust.regress("y ~ a", "mm", efficiency=0.9).params)
    with pytest.raises(TypeError, match="no option 'k'"):
        data.robust.compare("y ~ a", k=1)


def test_results_are_frozen_and_detached(data):
    fit = data.robust.regress("y ~ a")
    before = fit.augment(), fit.params.copy()
    data.loc[:, "a"] = 0.0
    for member in (fit.params, fit.resid, fit.augment().a, fit.bse):
        member.iloc[0] = 0
    fit.options.clear()
    assert fit.augment().equals(before[0])
    assert fit.params.equals(before[1])
    assert fit.options["efficiency"] == 0.85
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.method = "ols"


def test_a_bound_on_the_steps_is_reported(data, monkeypatch):
    monkeypatch.setitem(StandardForm.irls_from_each.__kwdefaults__, "steps", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not data.robust.regress("y ~ a").converged
