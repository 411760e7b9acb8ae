"""What ``fit_location`` returns."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from robust_accessor.results import location
from tests.helpers import FAMILIES, allowing_our_warnings, normal_frame
from tests.report import repeat
from tests.simulations import inference


@pytest.fixture
def frame(rng):
    frame = normal_frame(rng, 80) @ np.array([[2, 1, 0], [0, 1, 1], [0, 0, 3.0]])
    return frame.set_axis(list("abc"), axis=1)


def test_the_mean_equals_the_t_test_and_hotelling(frame):
    fit, single = frame.robust.fit_location("mean"), frame.a.robust.fit_location("mean")
    assert_allclose(fit.cov_params(), frame.cov() / 80)
    expected = stats.ttest_1samp(frame.a, 0.3)
    assert single.test(0.3).pvalue == pytest.approx(expected.pvalue)
    assert_allclose(single.conf_int().iloc[0], expected.confidence_interval())
    hotelling = 80 * frame.mean() @ np.linalg.solve(frame.cov(), frame.mean())
    assert fit.test().pvalue == pytest.approx(stats.f.sf(hotelling * 77 / (3 * 79), 3, 77))


@pytest.mark.parametrize("method", FAMILIES["location"])
def test_every_location_has_errors_or_says_why_not(frame, method):
    options = {"subsets": 20} if method == "mcd" else {}
    if method == "hr_weighted":
        frame = frame.head(12)[["a"]]  # Each resample would try every row as a start.
    fit = frame.iloc[:, :2].robust.fit_location(method, **options)
    assert fit.params.equals(frame.iloc[:, :2].robust.location(method, **options))
    assert fit.tidy().term.tolist() == frame.columns[:2].tolist()
    if fit.cov_type is None:
        assert "No valid interval" in str(fit.summary())
    else:
        assert (fit.bse / frame.sem()[:2]).between(0.6, 3).all()
        assert fit.test(fit.params).pvalue > 0.99
        assert fit.test({"a": 5, "b": 5}).pvalue < 0.01
        assert "std err" in str(fit.summary())


@pytest.mark.parametrize("cov_type", ["asymptotic", "HC"])
def test_the_covariance_of_the_hr_median_at_the_normal(rng, cov_type):
    matrix = np.array([[2, 1, 0], [0, 1, 1], [0, 0, 3.0]])
    fit = (normal_frame(rng, 20_000) @ matrix).robust.fit_location("hr", cov_type=cov_type)
    efficiency = 8 / (3 * np.pi)
    assert_allclose(20_000 * efficiency * fit.cov_params(), matrix.T @ matrix, rtol=0.05, atol=0.1)


def test_the_sign_test_is_invariant_and_ignores_distances(frame, rng):
    statistic = frame.robust.fit_location("hr").test(0).statistic
    stretched = frame.mul(rng.uniform(0.1, 99, 80), axis=0) @ rng.normal(size=(3, 3))
    assert stretched.robust.fit_location("hr").test(0).statistic == pytest.approx(statistic)
    positive = (frame.a > 0).sum()
    assert frame.a.robust.fit_location("hr").test(0).statistic == (2 * positive - 80) ** 2 / 80


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "arguments", "target"),
    [
        (inference.location, (30, 1, "huber"), 0.95),
        (inference.location, (80, 3, "hr"), 0.95),
        (inference.sign_test, (80,), 0.05),
    ],
)
def test_levels(study, arguments, target):
    rate, error = repeat(study, 300, *arguments)
    assert abs(rate - target) < 0.01 + 2 * error


@pytest.mark.parametrize("method", ["huber", "median", "hr"])
def test_a_copy_without_rows_keeps_its_summary(rng, method):
    fit = normal_frame(rng, 600).robust.fit_location(method)
    stored = pickle.dumps(fit.remove_data())
    slim = pickle.loads(stored)
    assert str(slim.summary()) == str(fit.summary())
    assert slim.counts.equals(fit.counts)
    assert len(stored) < len(pickle.dumps(fit)) - 600 * 3 * 8 + (method == "median") * 10_000 + 500
    if method == "hr":
        with pytest.raises(ValueError, match="sign test needs the rows"):
            slim.test()
    else:
        assert slim.test() == fit.test()


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_closed_form_of_a_long_medians_bootstrap(rng, monkeypatch, is_weighted):
    a, noise = rng.lognormal(size=(2, 11_000))
    frame = pd.DataFrame({"a": a, "b": np.where(noise > 0.3, a + noise, np.nan), "c": 2.0})
    frame.loc[:50, "a"] = np.inf
    weights = rng.exponential(size=len(a)) if is_weighted else None
    with allowing_our_warnings():
        exact = frame.robust.fit_location("median", weights=weights)
        assert "closed form" in str(exact.summary())
        monkeypatch.setattr(location, "_MOST_RESAMPLED", np.inf)
        resampled = frame.robust.fit_location("median", weights=weights)
    assert_allclose(exact.bse, resampled.bse, rtol=0.12)
    assert_allclose(
        exact.cov_params().loc["a", "b"], resampled.cov_params().loc["a", "b"], rtol=0.5
    )
