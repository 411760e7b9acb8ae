import pytest
from numpy.testing import assert_allclose

from robust_accessor.estimators import fit_regression
from tests.helpers import dataset, leverage_cluster
from tests.reference.plain_regression import plain_regression


def assert_same_fit(x, y, rng):
    found, expected = fit_regression(x, y, scale_formula="1"), plain_regression(x, y, rng)
    assert found.scale == pytest.approx(expected.scale, rel=1e-4)
    assert_allclose(found.resid, expected.residuals, atol=1e-3 * expected.scale)


@pytest.mark.parametrize(
    ("share", "leverage", "slope", "spread"),
    [(0, 0, 0, 0), (0.2, 10, 1, 0.05), (0.2, 3, 1.2, 0.05), (0.3, 0, 0, 20), (0.2, 5, 4, 1)],
)
def test_simulated_samples(rng, share, leverage, slope, spread):
    assert_same_fit(*leverage_cluster(rng, 100, leverage, slope, share, 2, spread), rng)


@pytest.mark.parametrize(("name", "response"), [("starsCYG", "log_light"), ("telef", "Calls")])
def test_classic_data(rng, name, response):
    data = dataset(name)
    x = data.drop(columns=response).assign(one=1.0).to_numpy()
    assert_same_fit(x, data[response].to_numpy(), rng)
