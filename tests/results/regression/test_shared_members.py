"""What the results of ``regress`` and ``glm`` have in common."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal, assert_series_equal
from statsmodels.iolib.summary2 import summary_col

from robust_accessor import RegressionResults
from robust_accessor._storage import record_of
from robust_accessor.estimators.regression.linear_fit import Rival
from tests.helpers import may_misfit

FITS = {
    "regress": lambda data, terms: data.robust.regress(f"y ~ {terms}"),
    "glm": lambda data, terms: data.robust.glm(f"k ~ {terms}", "poisson", exposure="t"),
    "ml": lambda data, terms: data.robust.glm(f"k ~ {terms}", "poisson", "ml"),
}
each_kind = pytest.mark.parametrize("fit_to", FITS.values(), ids=FITS)


def table(rng, rows):
    x = rng.normal(size=rows)
    columns = {"x": x, "y": x + rng.normal(size=rows), "k": rng.poisson(np.exp(3 + x / 3))}
    return pd.DataFrame(columns).assign(
        t=1.0, f=rng.choice(["a", "<b>"], rows), g=np.arange(rows) % 2
    )


@each_kind
@pytest.mark.parametrize("constraints", ["x = 2", "x = 2, Intercept = 0"])
def test_everything_prints(rng, fit_to, constraints):
    df = table(rng, 60)
    fit, groups = fit_to(df, "x + C(f, Treatment('a'))"), fit_to(df.groupby("g"), "x + f")
    count = constraints.count("=")
    tests = [test(constraints) for test in (fit.t_test, fit.f_test, fit.wald_test)]
    tests += [
        fit.wald_test(constraints, use_f=False),
        fit.wald_test_terms(),
        fit.wald_test_terms(True),
    ]
    for shown in (
        *tests,
        fit.get_prediction(df[:count]),
        fit,
        groups,
        fit.summary(),
        groups.summary(),
    ):
        assert " object at " not in str(shown) + repr(shown)
        assert "<table" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
    assert len(tests[0].summary_frame()) == count
    assert f"{fit.params['x']:.4f}" in str(tests[0])


@each_kind
@pytest.mark.parametrize("is_grouped", [False, True])
def test_remove_data_keeps_the_model_and_nothing_that_grows_with_the_rows(rng, fit_to, is_grouped):
    sizes = []
    for rows in (300, 3000):
        df = table(rng, rows)
        fit = fit_to(df.groupby("g") if is_grouped else df, "bs(x, df=4) + f")
        stored = pickle.dumps(fit.remove_data())
        light, sizes = pickle.loads(stored), [*sizes, len(stored)]
    assert sizes[1] < sizes[0] + 200
    assert str(light.summary()) == str(fit.summary())
    assert_frame_equal(light.glance(), fit.glance())
    assert_series_equal(light.predict(df), fit.predict(df))
    assert len(fit.outliers()) == rows
    for needs_rows in (light.outliers, light.augment, light.predict):
        with pytest.raises(ValueError, match="remove_data"):
            needs_rows()


def test_remove_data_drops_a_column_from_outside_the_frame(rng):
    df, outside = table(rng, 3000), rng.normal(size=3000)
    light = df.robust.regress("y ~ x + outside", "ols").remove_data()
    assert len(pickle.dumps(light)) < 3000
    assert light.predict(df.assign(outside=outside)).notna().all()
    assert light.t_test("x = 1").pvalue > 0.001


@pytest.mark.parametrize("kind", ["regress", "glm"])
@pytest.mark.parametrize("is_grouped", [False, True])
def test_alpha_is_the_share_of_clean_rows_flagged(rng, kind, is_grouped):
    df = table(rng, 4000)
    fit = FITS[kind](df.groupby("g") if is_grouped else df, "x")
    assert fit.outliers(alpha=0.05).mean() == pytest.approx(0.05, abs=0.012)
    with pytest.warns(UserWarning, match=r"outliers\(alpha=0.01\)"):
        assert fit.outliers(0.01).mean() > 0.95
    with pytest.raises(ValueError, match="not both"):
        fit.outliers(3, alpha=0.01)


def test_a_yes_or_no_outcome_is_flagged_if_its_chance_was_under_alpha(rng):
    df = table(rng, 2000).eval("yes = y > 1")
    fit = df.robust.glm("yes ~ x", "binomial")
    assert (fit.outliers(alpha=0.05) == (fit.resid.abs() > 0.95)).all()


def test_summary_col_takes_our_fits_beside_its_own(rng):
    df = table(rng, 100)
    fits = [smf.ols("y ~ x", df).fit(), df.robust.regress("y ~ x", "ols"), FITS["glm"](df, "x + f")]
    shown = summary_col(fits, stars=True, info_dict={"N": lambda fit: f"{fit.nobs:.0f}"}).tables[0]
    assert shown.iloc[:, 0].tolist() == shown.iloc[:, 1].tolist()
    assert shown.loc["x"].iloc[2] == f"{fits[2].params['x']:.4f}***"


def test_rivals_are_listed_and_announced(rng):
    fit = table(rng, 100).rename(columns={"x": "scale"}).robust.regress("y ~ scale")
    assert fit.rivals.shape == (0, 4)
    assert "rival" not in (str(fit.summary()) + fit._repr_html_()).lower()
    record = record_of(fit)
    found = replace(record.fit, rivals=(Rival(np.array([5.0, -1.0]), 1.5, 0.4),))
    fit = RegressionResults(replace(record, fit=found))
    assert fit.rivals.to_dict("records") == [
        {"Intercept": 5, "scale": -1, "scale_": 1.5, "rejected": 0.4}
    ]
    assert "rival fit" in str(fit.summary())
    assert "Rival fits: 1" in fit._repr_html_()


@may_misfit
def test_the_summary_says_when_the_sandwich_was_chosen_automatically(rng):
    df = table(rng, 500).eval("y = x + abs(x) * (y - x)")
    assert "errors are resampled" in str(df.robust.regress("y ~ x").summary())
    chosen, asked = (df.robust.regress("y ~ x", "mm", cov_type=each) for each in (None, "HC"))
    assert chosen.cov_type == asked.cov_type == "HC"
    assert "automatically" in str(chosen.summary())
    assert "automatically" not in str(asked.summary())
