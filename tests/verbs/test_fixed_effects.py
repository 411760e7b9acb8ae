"""``y ~ x | firm + year``: against dummy columns, against pyfixest's values, and under outliers."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning, anova
from tests.helpers import may_misfit
from tests.simulations.fixed_effects import TERMS, fit, panel

SLOPES = ["x", "z", "treated"]
DUMMIES = "x + z + treated + C(firm) + C(year)"
# The standard error of x from pyfixest 0.60's feols and fepois, with their defaults.
PYFIXEST = [
    (None, [0.06117772, 0.03386426]),
    ("firm", [0.04956143, 0.03702775]),
    ("kind", [0.06210952, 0.07032599]),
    (["firm", "year"], [0.03547039, 0.03207711]),
]


def unbalanced():
    """Return a panel that lacks a third of its rows, and has a third factor."""
    rng = np.random.default_rng(5)
    frame = panel(rng, 40, 12).sample(frac=2 / 3, random_state=0)
    return frame.assign(w=rng.uniform(0.5, 2, len(frame)), kind=rng.choice([*"abc"], len(frame)))


@pytest.fixture
def frame():
    return unbalanced()


@pytest.mark.parametrize(("errors", "theirs"), [(None, "nonrobust"), ("HC", "HC1"), ("HC0", "HC0")])
def test_least_squares_equals_that_on_dummies(frame, errors, theirs):
    found = frame.robust.regress(f"y ~ {TERMS} + kind", "ols", weights="w", cov_type=errors)
    model = smf.wls(f"y ~ {DUMMIES} + C(kind)", frame, weights=frame.w)
    expected = model.fit(cov_type=theirs)
    assert_allclose(found.params, expected.params[SLOPES])
    assert_allclose(found.bse, expected.bse[SLOPES])
    assert_allclose(found.predict(frame), expected.fittedvalues, atol=1e-7)
    assert_allclose(found.resid, expected.resid, atol=1e-7)
    assert found.df_resid == expected.df_resid
    assert_allclose([found.scale**2, found.rsquared_adj], [expected.scale, expected.rsquared_adj])
    effects = found.fixed_effects()
    assert effects["firm"][0] == pytest.approx(expected.params["Intercept"])
    assert effects["kind"]["c"] == pytest.approx(expected.params["C(kind)[T.c]"])


def test_poisson_equals_that_on_dummies(frame):
    found = frame.robust.glm(f"count ~ {TERMS}", "poisson", "ml", exposure="w", cov_type="HC0")
    model = smf.glm(f"count ~ {DUMMIES}", frame, family=sm.families.Poisson(), exposure=frame.w)
    expected = model.fit(cov_type="HC0")
    assert_allclose(found.params, expected.params[SLOPES], rtol=1e-6)
    assert_allclose(found.bse, expected.bse[SLOPES], rtol=1e-5)
    assert_allclose(found.predict(frame), expected.fittedvalues, rtol=1e-5)


def test_poisson_takes_amounts_and_sampling_weights(frame, rng):
    flows = frame.assign(flow=frame["count"] * rng.gamma(4, 1e6, len(frame)))
    found, expected = (
        flows.robust.glm(f"flow ~ {terms}", "poisson", "ml", weights="w", cov_type="HC0")
        for terms in (TERMS, DUMMIES)
    )
    assert_allclose(found.params, expected.params[SLOPES], rtol=1e-5)
    assert_allclose(found.bse, expected.bse[SLOPES], rtol=1e-4)
    flows.loc[flows.index[::30], "flow"] *= 1000
    robust = flows.robust.glm(f"flow ~ {TERMS}", "poisson")
    assert (abs(robust.params - [0.4, -0.2, 0.5]) < 3 * robust.bse).all()
    assert robust.bse["x"] < 0.07


@pytest.mark.parametrize(("groups", "expected"), PYFIXEST)
def test_errors_equal_those_of_pyfixest(frame, groups, expected):
    errors = {"cov_type": "cluster", "groups": groups} if groups else {}
    found = [fit(frame, each, is_classical=True, **errors).bse["x"] for each in ("y", "count")]
    assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*were rejected")
@pytest.mark.parametrize("options", [{"shift": 10}, {"shift": 1e200}, {"outliers": 0.1}], ids=str)
@pytest.mark.parametrize(("response", "truth"), [("y", [1, -2, 6]), ("count", [0.4, -0.2, 0.5])])
def test_the_defaults_withstand_a_tenth_of_bad_rows(rng, options, response, truth):
    found = fit(panel(rng, 150, 6, **options), response)
    assert found.converged
    assert (abs(found.params - truth) < 3.5 * found.bse).all()
    assert found.bse["x"] < 0.06
    assert 0.06 < found.outliers().mean() < 0.16


@pytest.mark.parametrize("method", ["projection", "mm", "huber"])
def test_the_effects_and_units_do_not_matter(frame, method):
    moved = frame.assign(y=1e-9 * (frame.y + 50 * np.sin(frame.firm)), x=frame.x * 1e6 + frame.year)
    first, second = (d.robust.regress(f"y ~ {TERMS}", method) for d in (frame, moved[::-1]))
    assert_allclose(second.params * [1e15, 1e9, 1e9], first.params, rtol=2e-3)
    assert_allclose(second.tvalues, first.tvalues, rtol=1e-2)


def test_singletons_and_missing_levels_are_counted_apart(frame):
    # Without the row of firm 90, year 50 has one row, and then so has firm 91.
    extra = frame[:5].assign(firm=[90, 91, 91, np.nan, 92], year=[50, 50, 0, 0, 0])
    more = pd.concat([frame, extra], ignore_index=True)
    found = more.robust.regress(f"y ~ {TERMS}", "ols")
    assert_allclose(found.bse, fit(frame, "y", is_classical=True).bse)
    text = " ".join(str(found.summary()).split())
    assert all(each in text for each in ("Singletons: 4", "missing: 1", "Levels of firm: 40"))
    assert len(str(found.summary()).splitlines()) < 30
    assert found.predict(extra).isna().all()
    with pytest.raises(ValueError, match="'firm' has the new level 77"):
        found.predict(frame.assign(firm=77))
    zeros = frame.assign(count=frame["count"] * (frame.firm != 3))
    assert 3 not in fit(zeros, "count").fixed_effects()["firm"]


def test_what_the_effects_absorb_is_nan(frame):
    with pytest.warns(DegenerateDataWarning, match="'np.sin\\(firm\\)' cannot be estimated"):
        found = frame.robust.regress(
            "y ~ np.sin(firm) + x + z + treated | firm + year + I(firm % 4)"
        )
    assert_allclose(found.params[SLOPES], fit(frame, "y").params, atol=0.02)
    assert found.df_resid == fit(frame, "y").df_resid


def test_separation_and_an_exact_fit_are_reported(frame):
    with pytest.warns(DegenerateDataWarning, match="separation: 'treated'"):
        fit(frame.assign(count=frame["count"] * (1 - frame.treated)), "count", is_classical=True)
    exact = frame.assign(y=frame.x + np.sin(frame.firm) + 9 * (np.arange(len(frame)) % 40 == 0))
    with pytest.warns(DegenerateDataWarning, match="exact linear function"):
        found = exact.robust.regress("y ~ x | firm")
    assert (found.params["x"], found.outliers().sum()) == (pytest.approx(1), 8)


def test_the_ways_to_write_factors(frame):
    pairs = frame.assign(pair=frame.kind + frame.year.astype(str))
    expected = pairs.robust.regress("y ~ x + z | pair", "ols")
    slim = frame[["y", "x", "z", "kind", "year"]]
    for data, formula in [
        (frame, "y ~ x + z | kind^year"),
        (frame, "y ~ 0 + x + z|C(kind):year"),
        (frame.set_index("year"), "y ~ (x + z) | kind:year"),
        (slim, "y ~ . | kind:year"),
    ]:
        found = data.robust.regress(formula, "ols")
        assert found.formula == formula
        assert_allclose(found.bse, expected.bse)
        assert_allclose(found.predict(data), expected.fittedvalues)


@may_misfit
def test_the_members_of_a_result(frame):
    small, large = frame.robust.regress("y ~ x + z | firm + year"), fit(frame, "y")
    light = pickle.loads(pickle.dumps(large.remove_data()))
    assert_allclose(light.predict(frame), large.fittedvalues)
    assert str(light.summary()) and "Levels of year" in light._repr_html_()
    assert anova(small, large).pvalue[1] == pytest.approx(large.pvalues["treated"])
    assert large.f_pvalue < 1e-10
    assert frame.robust.compare(f"y ~ {TERMS}").index.tolist() == SLOPES
    assert large.plot().get_title() == large.formula
    with pytest.raises(ValueError, match="same fixed effect year"):
        anova(frame.robust.regress("y ~ x | firm"), large)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.robust.regress("y ~ x | firm", "lts"), "need a method among"),
        (lambda d: d.robust.regress("y ~ x | firm", cov_type="HAC"), "need a cov_type"),
        (lambda d: d.robust.regress("y ~ x | firm", scale_formula="z"), "one scale"),
        (lambda d: d.robust.regress("y ~ 1 | firm"), "needs a slope"),
        (lambda d: d.robust.regress("y ~ x | firm | z"), "more than one"),
        (lambda d: d.robust.regress("y ~ x | frim"), "Did you mean 'firm'"),
        (lambda d: d.robust.regress("y ~ x | z"), "identifier"),
        (lambda d: d.robust.glm("treated ~ x | firm", "binomial"), "for the Poisson family"),
        (lambda d: d.groupby("kind").robust.regress("y ~ x | firm"), "whole pandas frame"),
        (lambda d: fit(d, "y").get_prediction(), "errors of the fixed effects"),
        (lambda d: fit(d, "count").get_margeff(), "errors of the fixed effects"),
        (lambda d: d.robust.regress("y ~ x", "ols").fixed_effects(), "has no fixed effects"),
    ],
)
def test_what_cannot_be_had_says_why(frame, call, message):
    with pytest.raises(ValueError, match=message):
        call(frame)


@pytest.mark.parametrize("fill", [1e12, 9.97e36, 1e300])
def test_rows_of_fill_values_are_rejected(frame, fill):
    def fitted(value):
        spoilt = frame.assign(y=frame.y + 2 * frame.x)
        spoilt.loc[frame.index[::8], ["x", "y"]] = value
        return spoilt.robust.regress("y ~ x + z | firm + year")

    far, near = fitted(fill), fitted(1e4)
    assert_allclose([far.params, far.bse], [near.params, near.bse], rtol=1e-3)


def test_a_mostly_tied_response_is_fitted_by_its_value(frame):
    with pytest.warns(DegenerateDataWarning, match="tied"):
        found = frame.assign(y=frame.y.where(frame.index % 4 == 0, 7)).robust.regress(
            "y ~ x | firm"
        )
    assert found.params.x == 0
    assert (found.fittedvalues == 7).all()
