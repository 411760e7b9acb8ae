"""Column-wise flags keep their level in small samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from robust_accessor.estimators.univariate.cutoffs import cutoffs
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION


@pytest.mark.parametrize(
    ("method", "options"),
    [*((name, {}) for name in COLUMN_LOCATION), ("huber", {"k": 1}), ("huber", {"scale": 3})],
    ids=str,
)
@pytest.mark.parametrize("size", [3, 6, 50])
def test_alpha_of_clean_values_are_flagged(rng, method, options, size):
    x = pd.Series(3 * rng.normal(size=21_000))
    flags = x.groupby(x.index // size).robust.outliers(method=method, **options)
    assert flags.mean() == pytest.approx(0.025, rel=0.2)


@pytest.mark.parametrize("alpha", [0.2, 0.01, 1e-6])
def test_the_exact_laws_of_the_mean(alpha):
    choice, n = COLUMN_LOCATION.choose("mean", {}), np.array([3, 5, 11, 31, 64, 1000])
    inside = np.sqrt(stats.beta.isf(alpha, 0.5, (n - 2) / 2) * (n - 1) ** 2 / n)
    outside = stats.t.isf(alpha / 2, n - 1) * np.sqrt(1 + 1 / n)
    assert_allclose(cutoffs(choice, n, alpha), inside, rtol=0.01)
    assert_allclose(cutoffs(choice, n, alpha, is_inside=False), outside, rtol=0.02)


@pytest.mark.parametrize("values", [[4], [4, 600], [5, 5, 6], [5.1, 5.1, 5.1, 5.2]])
def test_too_few_values_or_one_rounding_step_flag_nothing(values):
    assert not pd.Series(values).robust.outliers(method="mean").any()
    assert not pd.Series(values[-3:]).robust.outliers().any()
