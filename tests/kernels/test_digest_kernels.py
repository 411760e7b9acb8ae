"""The kernel of digests, against a slow twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robust_accessor.estimators.univariate.digest import Grid


@pytest.mark.parametrize("edges", [1, 2, 37])
def test_tally_cells(rng, edges):
    values = np.append(rng.normal(size=700).round(2), [np.nan, np.inf, -np.inf])
    grid = Grid.of(values[:edges]).opened(np.array([edges // 8 * 4]))
    digest, values = grid.digest(values), values[~np.isnan(values)]
    assert_array_equal(digest.at_edges, (values == grid.edges[:, None]).sum(axis=1))
    values = values[~np.isin(values, grid.edges)]
    cells = grid.edges.searchsorted(values)
    is_kept = grid.is_open[cells]
    assert_array_equal(digest.values.repeat(digest.repeats), np.sort(values[is_kept]))
    values, cells = values[~is_kept], cells[~is_kept]
    u = (values - grid.edges[cells - 1]) / (grid.edges[cells] - grid.edges[cells - 1])
    sums = [np.bincount(cells, u**power, len(grid.is_open)) for power in range(3)]
    assert_allclose(digest.sums.T, sums)
