"""A search on a sample is still equivariant, and blind to the order of the rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import (
    estimate,
    normal_frame,
)

DEFAULTS = [("location", "mpm"), ("scatter", "projection"), ("regression", "projection")]


@pytest.mark.parametrize(("family", "method"), DEFAULTS)
def test_equivariance_and_order_when_the_search_uses_a_sample(rng, family, method):
    frame = normal_frame(rng, 12_000)
    frame.iloc[:1000] += 5
    matrix = np.array([[2.0, 1.0, 0.0], [-1.0, 3.0, 0.0], [0.0, 0.0, 1.0]])
    moved = pd.DataFrame(frame.to_numpy() @ matrix, columns=frame.columns).sample(
        frac=1, random_state=0
    )
    plain, found = estimate(frame, family, method).to_numpy(), estimate(moved, family, method)
    if family == "regression":
        expected = [plain[0], *np.linalg.solve(matrix[:2, :2], plain[1:])]
    else:
        expected = plain @ matrix if family == "location" else matrix.T @ plain @ matrix
    assert_allclose(found, expected, atol=1e-6)
