"""The biweight and tau methods, against statsmodels, R and their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.robust import norms

SAMPLE = pd.Series([10.1, 10.4, 9.8, 10.2, 17, 9.1, 10.9, 3.2, 10.0, 10.6])


@pytest.mark.parametrize("count", [4, 9, 200])
def test_the_location_equals_statsmodels(rng, count):
    x = pd.Series(rng.standard_t(2, count))
    expected = norms.estimate_location(
        x.to_numpy(), x.robust.scale(), norms.TukeyBiweight(), maxiter=1000, tol=1e-13
    )
    assert x.robust.location("biweight") == pytest.approx(expected, abs=1e-10)


def test_the_scale_is_the_midvariance_over_its_value_at_the_normal():
    def midvariance(x):
        u = (x - np.median(x)) / (9 * stats.median_abs_deviation(x))
        near, u = (x - np.median(x))[abs(u) < 1], u[abs(u) < 1]
        slopes = np.sum((1 - u**2) * (1 - 5 * u**2))
        return len(x) * np.sum(near**2 * (1 - u**2) ** 4) / slopes**2

    normal = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    expected = np.sqrt(midvariance(SAMPLE.to_numpy()) / midvariance(normal))
    assert SAMPLE.robust.scale("biweight") == pytest.approx(expected, rel=1e-5)


def test_tau_equals_robustbase():
    assert SAMPLE.robust.scale("tau") == pytest.approx(0.733452655953, rel=1e-10)


@pytest.mark.parametrize("far", [1e6, 1e300, np.inf])
def test_nearly_half_may_be_outliers(rng, far):
    x = pd.Series([*rng.normal(size=55), *[far] * 45])
    assert abs(x.robust.location("biweight")) < 0.5
    assert 1 < x.robust.scale("biweight") < 6
    assert 1 < x.robust.scale("tau") < 6
