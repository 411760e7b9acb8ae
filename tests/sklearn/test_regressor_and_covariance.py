"""``RobustRegressor`` and ``RobustCovariance``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from sklearn.covariance import EmpiricalCovariance
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

from robust_accessor import DegenerateDataWarning
from robust_accessor._sklearn.covariance import RobustCovariance
from robust_accessor._sklearn.regressor import RobustRegressor
from tests.helpers import dataset, row_numbers
from tests.wide_data import correlated, with_gaps


@pytest.mark.filterwarnings("ignore::robust_accessor.DegenerateDataWarning")
@pytest.mark.parametrize("estimator", [RobustRegressor(), RobustCovariance()], ids=repr)
def test_scikit_learn_accepts_it(estimator):
    check_estimator(estimator, on_skip=None)
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_the_regressor_is_regress():
    df = dataset("hbk")
    model = RobustRegressor("mm", options={"efficiency": 0.9}, random_state=3).fit(
        df.iloc[:, :3], df.Y
    )
    fit = df.robust.regress("Y ~ X1 + X2 + X3", "mm", efficiency=0.9, seed=3)
    assert_allclose([model.intercept_, *model.coef_], fit.params)
    assert_allclose(model.predict(df.iloc[:, :3]), fit.fittedvalues)
    assert model.feature_names_in_.tolist() == ["X1", "X2", "X3"]
    assert model.outliers_.tolist() == fit.outliers().tolist()


def test_the_regressor_is_searched_over_in_a_pipeline(rng):
    x = rng.normal(size=(120, 2))
    y = x @ [1, 2] + rng.normal(size=120) / 10 + 50 * (np.arange(120) % 8 == 0)
    pipeline = make_pipeline(StandardScaler(), RobustRegressor())
    grid = {"robustregressor__method": ["ols", "projection"]}
    search = GridSearchCV(pipeline, grid, scoring="neg_median_absolute_error", cv=2).fit(x, y)
    assert search.best_params_ == {"robustregressor__method": "projection"}


def test_a_collinear_feature_is_named_and_gets_zero():
    df = dataset("starsCYG")
    with pytest.warns(DegenerateDataWarning, match="'twice' cannot be estimated"):
        model = RobustRegressor().fit(df[["log_Te"]].eval("twice = 2 * log_Te"), df.log_light)
    assert model.coef_[1] == 0


def test_the_covariance_is_scatter_in_any_units():
    df = dataset("hbk").iloc[:, :3] * [1e-12, 1, 1e6]
    model = RobustCovariance().fit(df)
    assert_allclose(model.covariance_, df.robust.scatter())
    centred = df.to_numpy() - model.location_
    assert_allclose(np.sum(centred @ model.precision_ * centred, axis=1), model.mahalanobis(df))
    assert row_numbers(model.dist_ > 50) == set(range(1, 15))
    assert np.isfinite(model.score(df))


@pytest.mark.parametrize(
    ("method", "gaps"), [("mrcd", 0), ("ogk", 0), ("pairwise", 0.1), ("cellmcd", 0.1)]
)
def test_the_methods_for_gaps_and_many_columns(rng, method, gaps):
    df = with_gaps(rng, correlated(rng, 80, 4), gaps)
    model, fit = RobustCovariance(method).fit(df), df.robust.fit_scatter(method)
    assert_allclose(model.covariance_, fit.scatter)
    assert_allclose(model.mahalanobis(df), fit.distances() ** 2)


@pytest.mark.parametrize("fit_intercept", [np.True_, np.False_])
def test_parameters_may_be_numpy_scalars_as_a_grid_gives_them(fit_intercept):
    df = dataset("starsCYG")
    given = RobustRegressor(np.str_("mm"), fit_intercept=fit_intercept, random_state=np.int64(3))
    plain = RobustRegressor("mm", fit_intercept=bool(fit_intercept), random_state=3)
    x, y = df[["log_Te"]], df.log_light
    assert_allclose(given.fit(x, y).predict(x), plain.fit(x, y).predict(x))


@pytest.mark.parametrize("method", ["pairwise", "cellmcd"])
def test_the_score_is_the_likelihood_of_the_observed_values(rng, method):
    x = with_gaps(rng, correlated(rng, 80, 4), 0.1).to_numpy()
    model = RobustCovariance(method).fit(x)
    densities = [
        multivariate_normal(model.location_[seen], model.covariance_[seen][:, seen]).logpdf(
            row[seen]
        )
        for row, seen in zip(x, ~np.isnan(x), strict=True)
    ]
    assert_allclose(model.score(x), np.mean(densities))
    complete = x[~np.isnan(x).any(axis=1)]
    assert_allclose(model.score(complete), EmpiricalCovariance.score(model, complete))
