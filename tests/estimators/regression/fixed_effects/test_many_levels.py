"""The results of a fit with more levels than a dense design may have."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robust_accessor
from robust_accessor import kernels
from robust_accessor.estimators.regression.design.standard_form import Loss
from tests.panels import FORMULA, panel, with_extras

FRAME = panel(30_000, 3000)
LEVELS = FRAME.id.nunique()
NEW = pd.DataFrame({"x1": [1, 2, np.nan], "x2": 0.5, "id": [0, 17, 3]})


@pytest.fixture(scope="module")
def fit():
    return FRAME.robust.regress(FORMULA)


def test_the_slopes_resist_outliers(fit):
    assert fit.converged
    assert_allclose(fit.params[["x1", "x2"]], [1, -2], atol=0.03)
    assert fit.outliers()[::20].mean() > 0.99


def test_nothing_has_a_column_for_each_level(fit):
    def use(fit):
        fit.tidy(), fit.fvalue, fit.wald_test_terms(), fit.t_test("x1 = 1"), fit.augment()
        fit.summary(), fit._repr_html_(), fit.get_prediction(), fit.get_prediction(FRAME)
        pickle.dumps(fit.remove_data())

    use(fit)  # Imports take memory too.
    tracemalloc.start()
    try:
        use(FRAME.robust.regress(FORMULA, cov_type="HC"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * LEVELS**2 / 4


def test_the_summary_shows_the_slopes_and_says_where_the_levels_are(fit):
    for text in (str(fit.summary()), fit._repr_html_()):
        assert "x2" in text and f"{LEVELS - 1:,} coefficients" in text and "[T." not in text
    assert len(fit.tidy()) == LEVELS + 2


def test_a_pickle_without_the_rows_is_small_and_predicts(fit):
    stored = pickle.dumps(fit.remove_data())
    assert len(stored) < 200 * LEVELS and b"scipy" not in stored
    for copy in (pickle.loads(stored), pickle.loads(pickle.dumps(fit))):
        assert copy.tidy().equals(fit.tidy())
        predicted = copy.get_prediction(NEW).summary_frame()
        assert predicted.equals(fit.get_prediction(NEW).summary_frame())
        assert predicted.isna().all(axis=1).tolist() == [False, False, True]


@pytest.mark.parametrize("kind", ["outliers", "residuals", "qq", "fit"])
def test_plots(fit, kind):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    assert all(ax.has_data() for ax in np.ravel(fit.plot(kind)))
    pyplot.close("all")


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, {"method": "lts"}),
        (FORMULA, {"cov_type": "HAC"}),
        (FORMULA, {"cov_type": "bootstrap"}),
        ("y ~ x1 * C(id)", {}),
        ("y ~ C(id, Sum)", {}),
    ],
)
def test_what_needs_dense_columns_says_what_would_work(formula, options):
    with pytest.raises(ValueError, match=f"{LEVELS - 1:,} columns.*any number of levels.*'mm'"):
        FRAME.robust.regress(formula, **options)


def test_anova_names_the_test_that_works(fit):
    with pytest.raises(ValueError, match="wald_test_terms"):
        robust_accessor.anova(FRAME.robust.regress("y ~ x1", "huber"), fit)


@pytest.mark.filterwarnings("ignore:covariance of constraints does not have full rank")
@pytest.mark.parametrize("cov_type", ["asymptotic", "HC2", "cluster"])
def test_least_squares_is_that_of_statsmodels(cov_type):
    frame, formula = with_extras(panel(600, 55)), f"{FORMULA} + kind"
    frame["day"] = np.arange(600) // 3
    groups = {"groups": frame.day} if cov_type == "cluster" else {}
    ours = frame.robust.regress(formula, "ols", weights="w", cov_type=cov_type, **groups)
    theirs = smf.wls(formula, frame, weights=frame.w).fit(
        cov_type=cov_type.replace("asymptotic", "nonrobust"), cov_kwds=groups, use_t=True
    )
    assert_allclose(ours.cov_params(), theirs.cov_params(), atol=1e-9)
    assert_allclose(ours.fvalue, theirs.fvalue)
    assert_allclose(ours.t_test("x1 = C(id)[T.4]").sd, theirs.t_test("x1 = C(id)[T.4]").sd[0])
    assert_allclose(ours.get_prediction().se_mean, theirs.get_prediction().se_mean)
    tests = ours.wald_test_terms().table, theirs.wald_test_terms(scalar=True).table
    assert_allclose(tests[0].statistic, tests[1].statistic.astype(float))
    smaller = frame.robust.regress("y ~ x1 + x2 + kind", "ols", weights="w")
    assert_allclose(robust_accessor.anova(smaller, ours).statistic[1], tests[0].statistic["C(id)"])


def test_the_kernels_against_dense_columns(rng):
    codes, values = rng.integers(-1, 5, 200), rng.uniform(1, 2, 200)
    weights, columns = rng.random(200), rng.normal(size=(2, 200))
    dummies = (codes[:, None] == np.arange(5)) * values[:, None]
    sums = kernels.levels.level_sums(codes, values, weights, columns, 5)
    assert_allclose(sums, (columns * weights) @ dummies)
    expected = columns + sums @ dummies.T
    kernels.levels.add_effects(codes, values, sums, columns)
    assert_allclose(columns, expected)


@pytest.mark.parametrize("loss", [Loss("bisquare", 3.0), Loss("huber", 0.5)])
def test_each_level_settles_as_reweighting_would(rng, loss):
    values, residuals = rng.uniform(1, 2, 60), rng.normal(1, 1, 60)
    expected = []
    for own, misses in zip(np.split(values, 3), np.split(residuals, 3), strict=True):
        steps = []
        while not steps or abs(steps[-1]) > abs(steps[0]) / 10:
            rest = misses - sum(steps) * own
            weights = loss.weights(rest, 1.0)
            steps.append(weights * own @ rest / (weights @ own**2))
        expected.append(sum(steps))
    ends, redescends = np.arange(0, 61, 20), loss.kind == "bisquare"
    found = kernels.levels.settle(values, residuals, ends, loss.tuning, redescends, 0.0)
    assert_allclose(found, expected)
