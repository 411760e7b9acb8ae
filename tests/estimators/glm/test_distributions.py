"""The closed forms, beside sums over SciPy's distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from robust_accessor.estimators.glm.distributions import Binomial, Counts, Gamma, Mean
from robust_accessor.estimators.glm.links import LINKS


def counts(mean, dispersion, power):
    if dispersion == 0:
        return stats.poisson(mean)
    size = mean ** (2 - power) / dispersion
    return stats.nbinom(size, size / (size + mean))


def mean_of(value, trials=1.0):
    return Mean(np.array([value]), np.array([trials - value]), np.array([trials]))


def naive_moments(law, values, chances, tuning):
    residuals = (values - law.mean()) / law.std()
    clipped = np.clip(residuals, -tuning, tuning)
    return [[chances @ clipped], [chances @ clipped**2], [chances @ (clipped * residuals)]]


@pytest.mark.parametrize("mean", [1e-3, 0.4, 3.3, 250.0])
@pytest.mark.parametrize(("dispersion", "power"), [(0, 2), (1e-9, 2), (0.7, 2), (5.0, 1)])
def test_the_moments_of_clipped_counts(mean, dispersion, power):
    law, values = counts(mean, dispersion * (dispersion > 1e-8), power), np.arange(6000)
    found = Counts(power).huber_moments(mean_of(mean), dispersion, 1.345)
    assert_allclose(found, naive_moments(law, values, law.pmf(values), 1.345), atol=1e-3)


@pytest.mark.parametrize("trials", [1, 2, 30])
@pytest.mark.parametrize("chance", [0.01, 0.5, 0.9])
def test_the_moments_of_clipped_successes(trials, chance):
    law, values = stats.binom(trials, chance), np.arange(trials + 1)
    found = Binomial().huber_moments(mean_of(trials * chance, float(trials)), 0.0, 1.345)
    assert_allclose(found, naive_moments(law, values, law.pmf(values), 1.345), atol=1e-10)


@pytest.mark.parametrize("shape", [0.4, 3, 500])
def test_the_moments_of_clipped_amounts(shape):
    law, chances = stats.gamma(shape, scale=1 / shape), np.full(20_000, 1 / 20_000)
    values = law.ppf(chances.cumsum() - chances / 2)
    found = Gamma().huber_moments(mean_of(1.0), 1 / shape, 2.0)
    assert_allclose(np.ravel(found), np.ravel(naive_moments(law, values, chances, 2.0)), atol=1e-3)


@pytest.mark.parametrize(("dispersion", "power"), [(0, 2), (0.7, 2), (5.0, 1)])
def test_the_likelihood_of_counts_and_the_bound_on_their_tails(dispersion, power):
    law, y, distribution = counts(6.0, dispersion, power), np.arange(40.0), Counts(power)
    assert distribution.log_likelihood(y, mean_of(6.0), dispersion) == pytest.approx(
        law.logpmf(y).sum()
    )
    bound = np.exp(-distribution.deviances(y, mean_of(6.0), dispersion) / 2)
    assert (np.where(y > 6, law.sf(y - 1), law.cdf(y)) <= bound * (1 + 1e-9)).all()
    assert bound[0] == pytest.approx(law.pmf(0))


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
def test_a_link_agrees_with_its_inverse_and_slope(link):
    means = np.array([0.02, 0.5, 0.9])
    predictors = link.forward(means)
    assert_allclose(link.inverse(predictors), means)
    assert_allclose(
        link.derivative(predictors), (link.inverse(predictors + 1e-8) - means) / 1e-8, 1e-5
    )
    if link.complement:
        assert_allclose(link.complement(predictors), 1 - means)
