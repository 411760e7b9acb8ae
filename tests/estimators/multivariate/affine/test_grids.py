"""Recognising the steps in which values were recorded."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robust_accessor.estimators.multivariate.affine.grids import (
    coarse_steps,
    is_on_grid,
    smallest_gaps,
)


def test_only_few_valued_columns_have_a_coarse_step(rng):
    x = rng.normal(size=(400, 6))
    x[:, :3] = (x[:, :3] * 2).round() / 2
    x[:60, 1], x[:80, 2] = 0.137, rng.normal(100, 1, 80)  # Imputed values, and outliers.
    x[:, 3], x[:160, 4] = x[:, 3].round(1), 0.0
    assert_allclose(coarse_steps(x, np.full(6, 1e-11)), [0.5, 0.5, 0.5, 0, 0, 0], rtol=0.2)


@pytest.mark.parametrize("count", [30, 1000])
def test_a_grid_is_told_from_measurements(rng, count):
    x = rng.normal(size=count)
    columns = [x.round(2), x.round(2) / 365.25, x, np.repeat(x, 3)]
    found = [is_on_grid(smallest_gaps(column, 1e-11), 1e-11) for column in columns]
    assert found == [True, True, False, False]
