"""Hyperplanes that are laws, that rounding blurs, and that hold by chance."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning
from robust_accessor.estimators.multivariate.affine.fitting import fit_joint
from robust_accessor.estimators.multivariate.scatter import SCATTER
from tests.helpers import allowing_our_warnings, dataset

robust_methods = pytest.mark.parametrize("method", ["projection", "mcd", "stahel_donoho"])


def with_total(parts, total):
    return pd.DataFrame(np.column_stack([parts, total]))


@robust_methods
def test_no_car_is_infinitely_far(method):
    with allowing_our_warnings():
        assert np.isfinite(dataset("mtcars", "datasets").robust.distances(method)).all()


@robust_methods
@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-12, 0), (1, 1e9)])
def test_a_total_may_be_off_by_its_rounding(rng, method, factor, offset):
    parts = rng.normal(50, 10, (300, 2))
    frame = with_total(parts, parts.sum(axis=1)).round(1)
    frame.iloc[:5, 2] += 1
    with pytest.warns(DegenerateDataWarning, match="linear relation"):
        fit = (frame * factor + offset).robust.fit_scatter(method)
    assert np.flatnonzero(np.isinf(fit.distances())).tolist() == list(range(5))
    assert fit.outliers()[5:].mean() < 0.06


@robust_methods
@pytest.mark.parametrize("mean", [3, 300])
@pytest.mark.parametrize("errors", [0, 3, 40])
def test_a_true_total_of_counts_binds(rng, method, mean, errors):
    parts = rng.poisson(mean, (200, 3))
    frame = with_total(parts, parts.sum(axis=1))
    frame.iloc[:errors, 3] *= 10
    with pytest.warns(DegenerateDataWarning, match="linear relation"):
        distances = frame.robust.distances(method)
    assert np.isinf(distances).tolist() == [True] * errors + [False] * (200 - errors)


@robust_methods
def test_counts_that_are_often_equal_follow_no_law(rng, method):
    days = rng.integers(100, 500, (300, 2))
    later = days[:, 0] + (rng.random(300) < 0.3) * rng.integers(5, 80, 300)
    later[0] = 10**6
    fit = with_total(days, later).robust.fit_scatter(method)
    assert fit.distances()[1:].max() < 8
    assert 1000 < fit.distances()[0] < np.inf
    assert 0.95 < fit.corr.iloc[0, 2] < 0.995


def test_a_chance_hyperplane_hides_no_law(rng):
    x = rng.normal(size=(300, 5))
    x[:, 0] = rng.integers(1, 6, 300)
    x[:, 1] = x[:, 0] + (rng.random(300) < 0.15)
    x[20:, 4] = x[20:, 2] - x[20:, 3]
    with pytest.warns(DegenerateDataWarning, match="relation among 2, 3, 4;"):
        assert np.isinf(pd.DataFrame(x).robust.distances()).sum() == 20


class Sampled:
    """Rows of which only the first are at hand."""

    def __init__(self, x, size):
        self.x, self.subsample, self.count = x, x[:size], len(x)

    def total(self, summarise):
        return sum(summarise(part) for part in np.array_split(self.x, 3))


@pytest.mark.parametrize("size", [3000, 6000])
@pytest.mark.parametrize("is_binary", [True, False])
@pytest.mark.parametrize(("subsample", "overall"), [(0.51, 0.5), (0.51, 0.495), (0.49, 0.51)])
def test_ties_are_judged_on_all_rows(rng, size, is_binary, subsample, overall):
    x = rng.normal(size=(12_000, 3))
    x[:, 0] = 1.0 if is_binary else x[:, 0]
    zeros = round(subsample * size)
    x[:zeros, 0] = x[size : size + round(overall * len(x)) - zeros, 0] = 0.0
    choice = SCATTER.choose("projection", {})
    found, expected = fit_joint(Sampled(x, size), choice), fit_joint(x, choice)
    assert (
        found.tied.tolist()
        == expected.tied.tolist()
        == [0] * (overall > 0.5 or (is_binary and overall < 0.5))
    )
    assert len(found.normals) == 0
    assert_allclose(found.center, expected.center, atol=0.05)
    if is_binary:  # The scatter of the other kind is about to implode, and so unstable.
        assert_allclose(found.scatter, expected.scatter, atol=0.05)
