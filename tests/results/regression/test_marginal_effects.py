"""Ratios and marginal effects of a GLM, beside statsmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from robust_accessor import DegenerateDataWarning
from tests.helpers import dataset

FORMULA = "inlf ~ educ + nwifeinc + kidslt6 + city"


@pytest.fixture
def mroz():
    return dataset("mroz", "wooldridge")


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"at": "mean", "method": "eyex"},
        {"at": "median"},
        {"method": "dyex"},
        {"at": "zero"},
        {"method": "eyex"},
        {"method": "eydx", "dummy": True},
        {"dummy": True, "count": True},
        {"at": "mean", "dummy": True, "atexog": {1: 16}},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("model", "family", "link"),
    [("logit", "binomial", None), ("probit", "binomial", "probit"), ("poisson", "poisson", None)],
)
def test_the_effects_of_ml_are_statsmodels(mroz, model, family, link, given):
    theirs = getattr(smf, model)(FORMULA, mroz).fit(disp=0)
    ours = mroz.robust.glm(FORMULA, family, "ml", link=link)
    # Its probit has the observed information, and a GLM the expected.
    theirs._results.normalized_cov_params = ours.cov_params().to_numpy()
    mine, other = (fit.get_margeff(**given) for fit in (ours, theirs))
    assert_frame_equal(mine.summary_frame(), other.summary_frame(), rtol=1e-3, atol=1e-7)
    assert_allclose(mine.margeff_cov, other.margeff_cov, rtol=1e-3, atol=1e-10)


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
def test_the_effects_through_the_inverse_link_are_statsmodels(mroz):
    family, formula = sm.families.Gamma(), "faminc ~ educ + age"
    mine = mroz.robust.glm(formula, family, "ml").get_margeff()
    other = smf.glm(formula, mroz, family=family).fit(tol=1e-13).get_margeff()
    assert_allclose([mine.margeff, mine.margeff_se], [other.margeff, other.margeff_se], rtol=1e-3)


def test_robust_effects_have_the_fits_covariance_and_leave_out_rejected_rows(rng):
    frame = pd.DataFrame({"x": rng.normal(size=400), "t": rng.uniform(1, 3, 400)})
    frame["y"], frame["w"] = rng.poisson(frame.t * np.exp(1 + frame.x / 2)), rng.uniform(1, 5, 400)
    frame.loc[:9, "x"] = 999
    fit = frame.robust.glm("y ~ x", "poisson", exposure="t", weights="w")
    effects, sound, slope = fit.get_margeff(), frame[10:], fit.params["x"]
    parts = sound.w * fit.fittedvalues[10:] / sound.w.sum()
    gradient = np.array([slope * parts.sum(), parts @ (1 + slope * sound.x)])
    assert_allclose(effects.margeff, slope * parts.sum())
    assert_allclose(effects.margeff_se**2, gradient @ fit.cov_params() @ gradient, rtol=1e-6)
    assert_frame_equal(pickle.loads(pickle.dumps(effects)).tidy(), effects.tidy())
    assert "dy/dx" in repr(effects)
    assert "dy/dx" in effects._repr_html_()


def test_a_collinear_column_has_no_effect_and_harms_none(mroz):
    with pytest.warns(DegenerateDataWarning):
        fit = mroz.robust.glm(f"{FORMULA} + I(2 * educ)", "binomial", "ml")
    table = fit.get_margeff(atexog={"city": 1}).summary_frame()
    plain = mroz.robust.glm(FORMULA, "binomial", "ml").get_margeff(atexog={4: 1})
    assert_frame_equal(table.dropna(how="all"), plain.summary_frame())
    assert len(table) == 5


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"at": "average"}, "at must be one of"),
        ({"method": "eyex", "dummy": True}, "needs continuous columns"),
        ({"atexog": {"edu": 1}}, "Did you mean 'educ'"),
    ],
)
def test_a_mistake_is_named(mroz, given, message):
    with pytest.raises(ValueError, match=message):
        mroz.robust.glm(FORMULA, "binomial", "ml").get_margeff(**given)


def test_odds_ratios_are_statsmodels_and_keep_their_tests(mroz):
    fit, theirs = mroz.robust.glm(FORMULA, "binomial", "ml"), smf.logit(FORMULA, mroz).fit(disp=0)
    table, limits = fit.tidy(0.1, exponentiate=True), ["conf_low", "conf_high"]
    assert_allclose(table.estimate, np.exp(theirs.params), rtol=1e-5)
    assert_allclose(table[limits], np.exp(theirs.conf_int(0.1)), rtol=1e-5)
    assert_allclose(table[["std_error", "p_value"]].T, [theirs.bse, theirs.pvalues], rtol=1e-3)
    with pytest.raises(ValueError, match="this fit has probit"):
        mroz.robust.glm(FORMULA, "binomial", "ml", link="probit").tidy(exponentiate=True)


def test_groups_and_comparisons_give_the_same_ratios(mroz):
    formula, rural = "inlf ~ educ + kidslt6", mroz[mroz.city == 0]
    alone = rural.robust.glm(formula, "binomial").tidy(exponentiate=True)
    grouped = mroz.groupby("city").robust.glm(formula, "binomial").tidy(exponentiate=True)
    assert_frame_equal(grouped[:3].drop(columns="city"), alone, check_dtype=False)
    given = {"family": "binomial", "exponentiate": True, "errors": True, "counts": True}
    for host in (rural, mroz.groupby("city")):
        table = host.robust.compare(formula, **given)["weighted"]
        assert_allclose(table[:3], alone[["estimate", "std_error"]])
        assert table.estimate.iloc[3] == 0  # No row is missing, and that count is no ratio.
    with pytest.raises(ValueError, match="needs glm's logit"):
        mroz.robust.compare(formula, exponentiate=True)
