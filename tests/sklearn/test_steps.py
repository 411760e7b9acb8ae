"""``Winsorizer``, ``AuditImputer``, ``RobustClassifier``, and the regressor in a pipeline."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import mstats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils import estimator_checks

from robust_accessor.sklearn import AuditImputer, RobustClassifier, RobustRegressor, Winsorizer


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("step", [Winsorizer(), AuditImputer(), RobustClassifier()], ids=repr)
def test_scikit_learn_accepts_it(step):
    estimator_checks.check_estimator(step, on_skip=None)
    estimator_checks.check_dataframe_column_names_consistency(type(step).__name__, step)
    if hasattr(step, "transform"):
        estimator_checks.check_set_output_transform_pandas(type(step).__name__, step)


@pytest.fixture
def frame(rng):
    x = rng.normal(size=150)
    g = rng.choice(list("abc"), 150)
    return pd.DataFrame({"x": x, "y": 2 * x + (g == "b") + rng.normal(0, 0.2, 150), "g": g})


@pytest.mark.parametrize("shares", [(0, 0.1), [0.2, 0.02]])
def test_a_share_at_each_end(frame, shares):
    expected = mstats.winsorize(frame.y.to_numpy(), tuple(shares))
    assert_allclose(frame.y.robust.winsorize("winsorized", proportion=shares), expected)
    assert_allclose(Winsorizer(proportion=shares).fit_transform(frame[["y"]])[:, 0], expected)
    trimmed = mstats.trimmed_mean(frame.y, tuple(shares))
    assert frame.y.robust.location("trimmed", proportion=shares) == pytest.approx(trimmed)
    with pytest.raises(ValueError, match="proportion must be"):
        frame.y.robust.winsorize("winsorized", proportion=(0.1, 0.6))


def test_the_winsorizer_keeps_the_limits_of_its_fit(frame):
    numbers = frame[["x", "y"]]
    step = Winsorizer(k=2).set_output(transform="pandas").fit(numbers)
    clipped = numbers.robust.winsorize(k=2)
    new = pd.DataFrame({"x": [np.inf, np.nan], "y": [-1e9, 0.0]}, index=[7, 7])
    expected = new.clip(clipped.min(), clipped.max(), axis=1)
    pd.testing.assert_frame_equal(step.transform(new), expected)


def test_the_imputer_repairs_wrong_and_missing_cells(frame):
    frame["unit"] = 5.0
    spoiled = frame.set_axis([0] * 150).copy()
    spoiled.iloc[3, 1], spoiled.iloc[4, 1], spoiled.iloc[5, 3] = 900, np.nan, np.nan
    before = spoiled.copy()
    repaired = AuditImputer(0.001).fit_transform(spoiled)
    assert_allclose(repaired.y, frame.y, atol=0.7)
    assert (repaired.y.to_numpy() != frame.y).sum() == 2
    assert repaired.unit.eq(5).all()
    assert repaired.g.tolist() == frame.g.tolist()
    pd.testing.assert_frame_equal(spoiled, before)


def test_the_classifier_is_the_logistic_glm(frame, rng):
    frame["won"] = np.where(frame.x > rng.logistic(size=150), "yes", "no")
    model = RobustClassifier().fit(frame[["x"]], frame.won)
    fit = frame.robust.glm("won ~ x", "binomial")
    assert_allclose([*model.intercept_, *model.coef_[0]], fit.params)
    assert_allclose(model.predict_proba(frame[["x"]])[:, 1], fit.predict(frame))
    make_pipeline(OneHotEncoder(), RobustClassifier()).fit(frame[["g"]], frame.won)


def test_the_regressor_takes_one_hot_features_without_a_warning(frame):
    frame["h"] = np.arange(150) % 4
    model = make_pipeline(OneHotEncoder(), RobustRegressor("huber")).fit(frame[["g", "h"]], frame.y)
    expected = frame.robust.regress("y ~ g + C(h)", "huber").fittedvalues
    assert_allclose(model.predict(frame[["g", "h"]]), expected, atol=1e-5)


def test_sample_weights_are_those_of_regress(frame):
    frame["w"] = np.arange(150) % 5.0
    model = RobustRegressor("mm").fit(frame[["x"]], frame.y, sample_weight=frame.w)
    fit = frame.robust.regress("y ~ x", "mm", weights="w")
    assert_allclose([model.intercept_, *model.coef_], fit.params)
    assert frame.index[model.outliers_].tolist() == frame.index[fit.outliers()].tolist()
    assert not model.weights_[::5].any()


def test_a_regressor_wider_than_its_rows_says_that_it_is_not_robust(rng):
    x, y = rng.normal(size=(8, 12)), rng.normal(size=8)
    with pytest.warns(UserWarning, match="8 rows for 13 terms.*not robust"):
        assert_allclose(RobustRegressor().fit(x, y).predict(x), y)
