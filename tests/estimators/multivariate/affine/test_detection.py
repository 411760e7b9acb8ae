"""The test for outlying rows."""

import pickle

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from robust_accessor.estimators.multivariate.affine.detection import calibrate
from robust_accessor.estimators.multivariate.affine.fitting import fit_joint
from robust_accessor.estimators.multivariate.scatter import SCATTER


def test_distances_and_limits_are_those_of_the_normal_theory(rng):
    n, p, alpha = 60, 3, 0.1
    x = rng.normal(size=(n, p))
    detector = calibrate(x, fit_joint(x, SCATTER.choose("classical", {})), SCATTER["classical"])
    centred = x - x.mean(axis=0)
    squares = np.sum(centred @ np.linalg.inv(np.cov(x.T)) * centred, axis=1)
    inside = (n - 1) ** 2 / n * stats.beta.isf(alpha, p / 2, (n - p - 1) / 2)
    outside = (n**2 - 1) * p / (n * (n - p)) * stats.f.isf(alpha, p, n - p)
    assert_allclose(detector.distances(x) ** 2, squares)
    assert_allclose(np.square(detector.limits(alpha)), [inside, outside])
    assert (detector.flags(x, alpha, fitted=True) == (squares > inside)).all()
    assert (detector.flags(x, alpha, fitted=False) == (squares > outside)).all()
    new = 2 * rng.normal(size=(50, p))
    without = pickle.loads(pickle.dumps(detector.without_rows()))
    assert (
        without.flags(new, alpha, fitted=False) == (detector.distances(new) ** 2 > outside)
    ).all()
