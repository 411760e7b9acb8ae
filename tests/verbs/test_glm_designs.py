"""Sampling weights, amounts with zeros, risk ratios and small tables."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit

import robust_accessor.dask  # noqa: F401
from robust_accessor import DegenerateDataWarning
from tests.helpers import dataset

families = sm.families
LOG_BINOMIAL = families.Binomial(families.links.Log())


@pytest.fixture
def df(rng):
    frame = pd.DataFrame({"x": rng.uniform(-1, 1, 600), "g": rng.choice(list("abc"), 600)})
    return frame.assign(
        w=rng.lognormal(3, 0.6, 600),
        ill=rng.binomial(1, np.exp(-1.2 + frame.x / 2)),
        cost=rng.gamma(2, np.exp(1 + frame.x)),
        spend=lambda d: d.cost * (rng.random(600) < 0.6),
    )


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("ill", families.Binomial()),
        ("spend", families.Poisson()),
        ("cost", families.Gamma(families.links.Log())),
    ],
)
def test_ml_with_weights_is_statsmodels_with_a_sandwich(df, response, family):
    formula = f"{response} ~ x + g"
    theirs = smf.glm(formula, df, family=family, var_weights=df.w / df.w.mean()).fit(cov_type="HC0")
    ours = df.robust.glm(formula, family, "ml", weights="w", cov_type="HC0")
    for name in ("params", "bse", "deviance", "pearson_chi2"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-4, 1e-6, err_msg=name)
    assert df.robust.glm(formula, family, "ml", weights="w").cov_type == "HC"


@pytest.mark.parametrize("method", ["weighted", "mqle", "by", "ml"])
def test_weights_undo_the_oversampling_of_cases(rng, method):
    x = rng.normal(size=20_000)
    y = rng.binomial(1, expit(x - 2))
    chance = np.where(y == 1, 0.3, np.where(x > 0, 0.03, 0.1))
    frame = pd.DataFrame({"x": x, "y": y, "w": 1 / chance})[rng.random(len(x)) < chance]
    fit = frame.robust.glm("y ~ x", "binomial", method, weights="w")
    assert (np.abs(fit.params - [-2, 1]) < 3 * fit.bse).all()
    assert fit.bse.max() < 0.1


def test_only_the_ratios_of_weights_matter_and_zero_drops_a_row(df):
    df.loc[:9, "w"], df.loc[10, "w"] = 0, np.nan
    table = df.robust.glm("spend ~ x", "poisson", weights="w").tidy()
    rest = df[11:].robust.glm("spend ~ x", "poisson", weights=df.w[11:] * 1e300)
    assert_frame_equal(table, rest.tidy())
    equal, plain = (df.robust.glm("ill ~ x", "binomial", weights=w) for w in (7, None))
    assert_frame_equal(equal.tidy(), plain.tidy())


def test_a_heavy_weight_does_not_save_a_bad_leverage_point(df):
    clean = df[20:].robust.glm("cost ~ x", "gamma", weights="w")
    df.loc[:19, ["x", "w"]] = 30, 1e4
    fit = df.robust.glm("cost ~ x", "gamma", weights="w")
    assert_allclose([fit.params, fit.bse], [clean.params, clean.bse], rtol=0.01)


def test_each_group_has_its_own_weights(df):
    fits = df.groupby("g").robust.glm("ill ~ x", "binomial", weights="w", link="log")
    alone = df[df.g == "b"].robust.glm("ill ~ x", "binomial", weights="w", link="log")
    assert_frame_equal(fits["b"].tidy(), alone.tidy())
    lazy = (
        dd.from_pandas(df, 2)
        .groupby("g")
        .robust.glm("ill ~ x", "binomial", weights="w", link="log")
    )
    assert_allclose(lazy.compute(scheduler="sync").params.sort_index(), fits.params)


def test_ml_on_amounts_is_poisson_pseudo_likelihood():
    frame, formula = dataset("MedExp", "Ecdat"), "med ~ lc + ndisease + age"
    model = smf.glm(formula, frame, family=families.Poisson())
    for cov_type, theirs in [
        ("HC0", model.fit(cov_type="HC0")),
        ("asymptotic", model.fit(scale="X2")),
    ]:
        ours = frame.robust.glm(formula, "poisson", "ml", cov_type=cov_type)
        assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse], rtol=1e-3)
    assert frame.robust.glm(formula, "poisson", "ml").cov_type == "HC"


@pytest.mark.parametrize("method", ["weighted", "mqle", "ml"])
@pytest.mark.parametrize("unit", [1e-12, 1e3])
def test_the_units_of_amounts_move_only_the_intercept(df, method, unit):
    fit, other = (df.robust.glm(f"I({u} * spend) ~ x", "poisson", method) for u in (1, unit))
    assert_allclose(other.params - fit.params, [np.log(unit), 0], atol=1e-6)
    assert_allclose(other.bse, fit.bse, rtol=1e-4)
    assert other.outliers().equals(fit.outliers())


@pytest.mark.parametrize("power", [1, 2])
def test_the_variance_of_amounts_is_found_and_codes_are_rejected(rng, power):
    x = rng.normal(size=3000)
    mean = np.exp(1 + x)
    y = rng.poisson(mean / 1.5) * 1.5 if power == 1 else mean * rng.gamma(0.7, 1 / 0.7, 3000)
    y[:100] = 99_999
    fit = pd.DataFrame({"x": x, "y": y}).robust.glm("y ~ x", "poisson")
    assert (np.abs(fit.params - 1) < 3 * fit.bse).all()
    assert np.flatnonzero(fit.weights == 0).tolist() == list(range(100))
    assert f"proportional to mean^{power}." in str(fit.summary())


@pytest.mark.parametrize("method", ["weighted", "ml"])
def test_a_level_of_zero_amounts_is_named(df, method):
    df.loc[df.g == "c", "spend"] = 0
    with pytest.warns(DegenerateDataWarning, match=r"separation: 'g\[T.c\]' can"):
        fit = df.robust.glm("spend ~ x + g", "poisson", method)
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"] < 0.6


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
def test_the_log_link_of_a_binary_response_is_statsmodels(df):
    theirs = smf.glm("ill ~ x + g", df, family=LOG_BINOMIAL).fit(tol=1e-13)
    ours = df.robust.glm("ill ~ x + g", LOG_BINOMIAL, "ml")
    for name in ("params", "bse", "fittedvalues", "deviance"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-4, 1e-6, err_msg=name)
    robust = df.robust.glm("ill ~ x + g", "binomial", link="log")
    assert (np.abs(robust.params - ours.params) < ours.bse / 4).all()
    far = pickle.loads(pickle.dumps(robust.get_prediction({"x": [2, 50], "g": "a"})))
    assert far.conf_int()[0, 0] < far.predicted_mean[0] < far.conf_int()[0, 1] <= 1
    assert far.predicted_mean[1] == 1


@pytest.mark.parametrize("method", ["weighted", "ml"])
def test_a_risk_that_reaches_one_warns_and_stays_a_probability(df, rng, method):
    df["ill"] = rng.binomial(1, np.minimum(np.exp(df.x - 0.6), 1))
    with pytest.warns(DegenerateDataWarning, match="past 0.999 in .* of 600 rows"):
        fit = df.robust.glm("ill ~ x", "binomial", method, link="log")
    assert fit.converged
    assert fit.fittedvalues.max() <= 1
    assert_allclose(fit.params, [-0.6, 1], atol=0.2)


@pytest.mark.parametrize("method", ["weighted", "mqle", "ml"])
@pytest.mark.parametrize(("link", "ratio"), [("logit", "oddsratio"), ("log", "riskratio")])
def test_two_rows_of_trials_are_a_two_by_two_table(method, link, ratio):
    frame = pd.DataFrame({"arm": ["control", "treated"], "ill": [30, 12], "n": [100, 80]})
    fit = frame.robust.glm("ill ~ arm", "binomial", method, trials="n", link=link)
    table, row = sm.stats.Table2x2([[12, 68], [30, 70]]), fit.tidy(exponentiate=True).iloc[1]
    assert row.estimate == pytest.approx(getattr(table, ratio))
    assert (row.conf_low, row.conf_high) == pytest.approx(getattr(table, f"{ratio}_confint")())
    assert fit.wald_test_terms().table.pvalue.iloc[1] == pytest.approx(row.p_value)
    assert fit.get_margeff(dummy=True).margeff == pytest.approx(12 / 80 - 30 / 100)
    assert "maximum likelihood" in str(fit.summary())
    assert not fit.outliers(alpha=0.05).any()


def test_small_tables_of_rates_and_of_doses():
    frame = pd.DataFrame({"x": [0, 1, 2], "y": [10, 30, 45], "n": [100, 150, 120]})
    rates = frame[:2].robust.glm("y ~ x", "poisson", exposure="n")
    assert (rates.params["x"], rates.bse["x"] ** 2) == pytest.approx((np.log(2), 1 / 10 + 1 / 30))
    with pytest.warns(DegenerateDataWarning, match="3 rows are too few to tell an outlier"):
        doses = frame.robust.glm("y ~ x", "binomial", trials="n")
    assert_frame_equal(doses.tidy(), frame.robust.glm("y ~ x", "binomial", "ml", trials="n").tidy())
    with pytest.raises(ValueError, match="needs residuals"):
        frame[:2].robust.glm("y ~ x", "binomial", trials="n", cov_type="HC0")
    with pytest.raises(ValueError, match="needs at least 4 complete rows"):
        frame[:2].robust.glm("y ~ x", "poisson")
