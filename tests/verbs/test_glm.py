"""``glm`` as a user calls it."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.special import expit

from robust_accessor import ConvergenceWarning, DegenerateDataWarning
from tests.helpers import dataset

families, links = sm.families, sm.families.links
pytestmark = pytest.mark.filterwarnings("ignore:The .* link function does not respect")


@pytest.fixture
def df(rng):
    frame = pd.DataFrame({"x": rng.uniform(-1, 1, 240), "g": rng.choice(list("abc"), 240)})
    return frame.assign(
        time=rng.uniform(1, 5, 240),
        n=rng.integers(2, 20, 240),
        site=np.arange(240) % 30,
        yes=rng.binomial(1, expit(2 * frame.x)),
        hits=lambda d: rng.binomial(d.n, expit(d.x)),
        count=lambda d: rng.poisson(d.time * np.exp(1 + d.x / 2)),
        amount=rng.gamma(4, np.exp(frame.x / 2)),
    ).set_axis(rng.permutation(240) + 1000)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels")
@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("yes", families.Binomial()),
        ("yes", families.Binomial(links.Probit())),
        ("yes", families.Binomial(links.CLogLog())),
        ("count", families.Poisson()),
        ("count", families.Poisson(links.Sqrt())),
        ("amount", families.Gamma()),
        ("amount", families.Gamma(links.Log())),
        ("amount", families.Gamma(links.Identity())),
    ],
)
def test_ml_is_statsmodels(df, response, family):
    formula = f"{response} ~ x + g"
    ours, theirs = (
        df.robust.glm(formula, family, "ml"),
        smf.glm(formula, df, family=family).fit(tol=1e-13),
    )
    for name in (
        *("params", "bse", "pvalues", "scale", "deviance", "pearson_chi2", "df_resid", "df_model"),
        *("fittedvalues", "resid_response", "resid_pearson", "resid_deviance", "resid_working"),
    ):
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-4, 1e-5, err_msg=name)
    mine, other = (fit.get_prediction(df[:5]).summary_frame() for fit in (ours, theirs))
    assert_allclose(mine.iloc[:, :2], other.iloc[:, :2], 1e-4)
    assert_allclose(mine.iloc[:, 2:], np.sort(other.iloc[:, 2:]), 1e-4)
    mine, other = (fit.wald_test_terms(scalar=True).table for fit in (ours, theirs))
    assert_allclose(mine, other.astype(float), 1e-3)


@pytest.mark.parametrize("method", ["weighted", "ml"])
@pytest.mark.parametrize(
    ("response", "family", "edge"),
    [
        ("count", families.Poisson(links.Sqrt()), 0),
        ("count", families.Poisson(links.Identity()), 0),
        ("amount", families.Gamma(links.Identity()), 0),
        ("amount", families.Gamma(), np.inf),
    ],
)
def test_an_interval_stops_at_the_edge_of_the_link(df, response, family, edge, method):
    fit = df.robust.glm(f"{response} ~ x", family, method)
    x = (np.array([0.01, -0.01]) - fit.params["Intercept"]) / fit.params["x"]
    prediction = fit.get_prediction({"x": x})
    inside, outside = prediction.summary_frame().to_numpy()
    low, high = prediction.linpred.conf_int()[0]
    assert low < 0
    assert_allclose(inside[2:], sorted([edge, family.link.inverse(high)]))
    assert inside[2] < inside[0] < inside[3]
    assert np.isnan(outside).all()


@pytest.mark.parametrize("link", [links.Logit(), links.Probit(), links.CLogLog(), links.Log()])
def test_limits_far_from_the_data_enclose_the_mean(df, link):
    is_log = type(link) is links.Log
    fit = df.robust.glm("yes ~ x", (families.Poisson if is_log else families.Binomial)(link))
    table = fit.get_prediction({"x": [-1e6, -30, 30, 1e6]}).summary_frame()
    assert table["mean"].between(table.mean_ci_lower, table.mean_ci_upper).all()


def test_a_band_that_reaches_the_edge_of_the_link_is_drawn_whole():
    frame = pd.DataFrame({"x": np.arange(8.0), "y": [1, 3, 0.5, 4, 1, 9, 2, 30]})
    fit = frame.robust.glm("y ~ x", families.Gamma(), "ml")
    assert fit.get_prediction().conf_int()[-1, 1] == np.inf
    (outline,) = fit.plot("fit").collections[0].get_paths()
    assert outline.vertices[:, 0].max() == 7
    pyplot.close("all")


@pytest.mark.parametrize("cov_type", ["HC0", "cluster"])
def test_the_sandwiches_of_ml_are_statsmodels(df, cov_type):
    given = {"groups": df.site} if cov_type == "cluster" else {}
    ours = df.robust.glm("count ~ x", "poisson", "ml", cov_type=cov_type, **given)
    model = smf.glm("count ~ x", df, family=families.Poisson())
    assert_allclose(ours.bse, model.fit(cov_type=cov_type, cov_kwds=given or None).bse, 1e-4)


def test_trials_are_statsmodels_two_columns(df):
    ours = df.robust.glm("hits ~ x", "binomial", "ml", trials="n")
    theirs = smf.glm("hits + I(n - hits) ~ x", df, family=families.Binomial()).fit()
    for name in ("params", "bse", "fittedvalues", "deviance", "resid_response", "resid_pearson"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-5, 1e-6, err_msg=name)


def test_overdispersed_trials_lose_no_rows_and_widen_the_errors(rng):
    x = rng.normal(size=1000)
    hits = rng.binomial(200, rng.beta(9 * expit(x), 9 * expit(-x)))
    frame = pd.DataFrame({"x": x, "hits": hits})
    fit = frame.robust.glm("hits ~ x", "binomial", trials=200)
    assert fit.scale == pytest.approx(1 + 199 / 10, rel=0.15)
    assert (np.abs(fit.params - np.array([0, 1])) < 3 * fit.bse).all()
    assert (fit.weights > 0).all()


def test_exposure_is_an_offset_that_predict_finds_in_new_rows(df):
    by_name = df.robust.glm("count ~ x", "poisson", exposure="time")
    by_value = df.robust.glm("count ~ x", "poisson", offset=np.log(df.time).sort_index())
    assert_allclose(by_name.params, [1, 0.5], atol=0.1)
    assert_series_equal(by_name.params, by_value.params)
    assert_series_equal(by_name.remove_data().predict(df), by_name.fittedvalues)
    assert_series_equal(by_name.predict(exposure=1), by_name.fittedvalues / df.time)
    assert_allclose(by_name.predict(df, which="linear"), np.log(by_name.fittedvalues))
    assert_allclose(by_value.predict(df, offset=np.log(df.time)), by_name.fittedvalues)
    with pytest.raises(ValueError, match="new rows need their own"):
        by_value.predict(df)
    with pytest.raises(ValueError, match="exposure='time' does not name"):
        by_name.predict({"x": 0})


def test_a_dot_leaves_out_the_exposure_and_the_keys(df):
    part = df[["count", "x", "time", "g"]]
    fits = part.groupby("g").robust.glm("count ~ .", "poisson", exposure="time")
    assert fits.params.columns.tolist() == ["Intercept", "x"]


def test_rows_with_a_gap_or_without_trials_are_dropped(df):
    holed = df.astype({"n": "Int64"})
    holed.loc[df.index[0], "n"], holed.loc[df.index[1], ["n", "hits"]] = pd.NA, 0
    fit = holed.robust.glm("hits ~ x", "binomial", trials="n")
    assert_series_equal(fit.params, df[2:].robust.glm("hits ~ x", "binomial", trials="n").params)
    assert fit.outliers().index.equals(df.index)
    with pytest.raises(ValueError, match="trials="):
        holed.robust.glm("hits ~ x", "binomial", trials="n", missing="raise")


@pytest.mark.parametrize(
    ("levels", "dtype"),
    [
        ((False, True), bool),
        ((False, True), "boolean"),
        (("no", "yes"), "string"),
        (("well", "ill"), pd.CategoricalDtype(["well", "unused", "ill"])),
    ],
)
def test_the_later_of_two_levels_is_the_success(df, levels, dtype):
    coded = df.assign(yes=df.yes.map(dict(enumerate(levels))).astype(dtype))
    fit = coded.robust.glm("yes ~ x", "binomial")
    assert_series_equal(fit.params, df.robust.glm("yes ~ x", "binomial").params)
    assert f"Success: {levels[1]}" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize(
    ("formula", "family", "given", "message"),
    [
        ("I(count - 5) ~ x", "poisson", {}, "negative values"),
        ("count ~ x", "poisson", {"weights": "x"}, "weights= must be finite and not negative"),
        ("count ~ x", "poisson", {"link": "logit"}, "link of the poisson family"),
        ("count ~ x", families.Poisson(), {"link": "sqrt"}, "has its own link"),
        ("count ~ x", "gamma", {}, "has zeros.*'poisson', which also takes amounts"),
        ("count ~ x", "binomial", {}, "give trials="),
        ("I(yes + 1) ~ x", "binomial", {}, r"write C\("),
        ("g ~ x", "binomial", {}, "has 3 levels"),
        ("g ~ x", "poisson", {}, "needs numbers"),
        ("hits ~ x", "binomial", {"trials": 3}, "as many successes as trials"),
        ("I(hits / n) ~ x", "binomial", {"trials": "n"}, "not their proportion"),
        ("hits ~ x", "binomial", {"trials": "time"}, "whole numbers"),
        ("count ~ x", "poisson", {"trials": "n"}, "use exposure="),
        ("count ~ x", "poisson", {"exposure": "x"}, "not negative"),
        ("count ~ x", "poisson", {"offset": "g"}, "must be numbers"),
        ("yes ~ x", "binomial", {"exposure": "time"}, "needs the log link"),
        ("count ~ x", "poisson", {"method": "by"}, "binary response"),
        ("count ~ x", "poison", {}, "Did you mean 'poisson'"),
        ("count ~ x", families.Gaussian(), {}, "use regress"),
        ("yes ~ x", families.Binomial(links.Cauchy()), {}, "link of the binomial family"),
        ("count ~ x", "poisson", {"cov_type": "HAC"}, "cov_type must be one of"),
        ("count ~ x", "poisson", {"groups": "site"}, "go together"),
    ],
)
def test_a_mistake_is_named(df, formula, family, given, message):
    with pytest.raises(ValueError, match=message):
        df.robust.glm(formula, family, **given)


@pytest.mark.parametrize("method", ["weighted", "mqle", "by", "ml"])
def test_complete_separation_is_named(df, method):
    with pytest.warns(DegenerateDataWarning, match="separation: .*'x'"):
        fit = df.robust.glm("I(x > 0.2) ~ x", "binomial", method)
    assert not fit.converged
    assert fit.pvalues["x"] > 0.5


@pytest.mark.parametrize(("response", "family"), [("yes", "binomial"), ("count", "poisson")])
@pytest.mark.parametrize("method", ["weighted", "mqle", "ml"])
def test_a_level_of_zeros_is_named_and_harms_no_other_term(df, response, family, method):
    df.loc[df.g == "c", response] = 0
    with pytest.warns(DegenerateDataWarning, match=r"separation: 'g\[T.c\]' can"):
        fit = df.robust.glm(f"{response} ~ x + g", family, method)
    rest = df[df.g != "c"].robust.glm(f"{response} ~ x + g", family, method)
    assert (np.abs(fit.params - rest.params).dropna() < 0.2 * rest.bse.sort_index()).all()
    assert_allclose(fit.bse[rest.bse.index], rest.bse, rtol=0.1)
    assert fit.pvalues["g[T.c]"] > 0.5


def test_an_identity_link_that_runs_into_zero_warns():
    frame = pd.DataFrame({"x": np.arange(12.0), "y": [0, 0, 0, 0, 0, 0, 1, 2, 4, 8, 16, 32]})
    with pytest.warns(ConvergenceWarning, match="use the log link"):
        fit = frame.robust.glm("y ~ x", families.Poisson(links.Identity()))
    assert not fit.converged


def test_a_collinear_term_is_nan_and_a_single_row_has_an_error(df):
    df.loc[df.index[0], ["g", "count"]] = "z", 9
    with pytest.warns(DegenerateDataWarning, match=r"'I\(2 \* x\)' cannot be estimated"):
        fit = df.robust.glm("count ~ x + I(2 * x) + g", "poisson", exposure="time")
    assert fit.params.isna().sum() == 1
    assert fit.bse["g[T.z]"] == pytest.approx(1 / 3, rel=0.2)


def test_each_group_is_fitted_as_if_alone(df):
    df = df.assign(yes=df.yes.map({0: "no", 1: "yes"}))
    df.loc[df.index[:2], "g"] = "tiny"
    with pytest.warns(DegenerateDataWarning, match="1 of 4 groups"):
        fits = df.groupby("g").robust.glm("yes ~ x", "binomial", offset="time")
    alone = df[df.g == "b"].robust.glm("yes ~ x", "binomial", offset="time")
    assert_frame_equal(fits["b"].tidy(), alone.tidy())
    assert_frame_equal(fits.augment()[df.g == "b"], alone.augment())
    assert_series_equal(fits.remove_data().predict(df), fits.predict())
    assert fits.params.loc["tiny"].isna().all()
    assert fits.glance().loc[0, "family"] == "binomial"
    assert_frame_equal(pickle.loads(pickle.dumps(fits)).tidy(), fits.tidy())


def test_a_pickle_keeps_everything(df):
    fit = df.robust.glm("count ~ center(x) + g", "poisson", exposure="time")
    opened, prediction = pickle.loads(pickle.dumps((fit, fit.get_prediction(df))))
    assert str(opened.summary()) == str(fit.summary())
    assert_frame_equal(opened.augment(), fit.augment())
    assert_frame_equal(opened.get_prediction(df).summary_frame(), prediction.summary_frame())


@pytest.mark.parametrize("kind", ["outliers", "residuals", "qq", "fit"])
def test_plots_are_labelled_and_on_the_scale_of_a_chance(df, kind):
    ax = df.robust.glm("hits ~ x", "binomial", trials="n").plot(kind)
    assert "hits" in ax.get_ylabel()
    assert kind != "fit" or -0.2 < ax.get_ylim()[0] < ax.get_ylim()[1] < 1.2
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:missing values cost")
def test_on_the_titanic_it_is_near_maximum_likelihood():
    frame, formula = dataset("TitanicSurvival", "carData"), "survived ~ age + sex + passengerClass"
    fit, likeliest = (frame.robust.glm(formula, "binomial", m) for m in ("weighted", "ml"))
    assert (np.abs(fit.params - likeliest.params) < 0.2 * likeliest.bse).all()


def test_on_mtcars_one_clipped_row_does_not_inflate_the_errors():
    table = dataset("mtcars", "datasets").robust.compare(
        "am ~ wt + hp", family="binomial", errors=True
    )
    assert_allclose(table["weighted"], table["ml"], rtol=0.5)
    assert table.loc["wt", ("ml", "estimate")] == pytest.approx(-8.08348)  # As R's glm has it.


def test_a_fit_that_rejects_over_a_twentieth_of_its_rows_warns(df):
    df.loc[df.index[:12], ["x", "count"]] = 9, 0
    assert (df.robust.glm("count ~ x", "poisson", exposure="time").weights == 0).sum() == 12
    df.loc[df.index[:24], ["x", "count"]] = 9, 0
    with pytest.warns(UserWarning, match=r"24 of 240 rows \(10%\) contradict the fit of 'count'"):
        fit = df.robust.glm("count ~ x", "poisson", exposure="time")
    assert "24 of 240" in str(fit.remove_data().summary())


def test_the_tails_of_skewed_predictors_are_kept_though_they_follow_another_model():
    houses = dataset("SaratogaHouses", "mosaicData")
    fit = houses.robust.glm("I(price > 200_000) ~ lotSize + age + landValue", "binomial")
    assert (fit.weights == 0).mean() < 0.01
    assert "Hausman" in str(fit.summary())


def test_on_foodstamp_the_household_without_income_is_left_out():
    frame = dataset("foodstamp")
    fit = frame.robust.glm("participation ~ tenancy + suppl_income + np.log1p(income)", "binomial")
    assert fit.weights[frame.income.idxmin()] == 0
    assert fit.params["np.log1p(income)"] == pytest.approx(-1.15, abs=0.2)  # With it: -0.33.
    assert "high leverage" in str(fit.summary())
