"""A hyperplane is judged on all rows, and not on the sample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning
from tests.helpers import normal_frame


@pytest.mark.parametrize("method", ["projection", "mcd"])
@pytest.mark.parametrize("arms", [1, 4])
def test_a_balanced_column_is_no_hyperplane(rng, method, arms):
    balanced = {f"arm{j}": (np.arange(6000) >> j) % 2 for j in range(arms)}
    frame = normal_frame(rng, 6000).assign(**balanced)
    assert frame.robust.fit_scatter(method).outliers().mean() < 0.05
    assert_allclose(frame.robust.location()[list(balanced)], 0.5, atol=0.1)


def test_a_hyperplane_counts_only_with_most_of_all_rows(rng):
    frame = normal_frame(rng, 6000)
    frame.loc[:2989, "c"] = frame.a + frame.b
    for seed in range(5):
        assert np.isfinite(frame.robust.fit_scatter(seed=seed).distances()).all()
    frame.loc[:3299, "c"] = frame.a + frame.b
    with pytest.warns(DegenerateDataWarning, match="linear relation"):
        assert np.isinf(frame.robust.fit_scatter().distances()).sum() == 2700
