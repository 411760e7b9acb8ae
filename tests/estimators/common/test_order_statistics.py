"""Order statistics of long vectors equal those of a full sort."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from robust_accessor.estimators.common import order_statistics
from robust_accessor.estimators.common.order_statistics import (
    LONG,
    long_median_and_mad,
    positions_of_ranks,
)

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "constant": lambda rng, n: np.ones(n),
    "alternating": lambda rng, n: np.arange(n) % 2.0,
    "rounded": lambda rng, n: rng.normal(size=n).round(2),
    "wild": lambda rng, n: rng.normal(size=n) * 10.0 ** rng.integers(-200, 200, n),
    "sorted": lambda rng, n: np.sort(rng.standard_cauchy(n)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [2 * LONG, 2 * LONG + 1])
@pytest.mark.parametrize("margin", [0, order_statistics._MARGIN, 1000])
def test_the_median_and_mad_are_exact_with_any_bracket(rng, monkeypatch, shape, count, margin):
    monkeypatch.setattr(order_statistics, "_MARGIN", margin)
    values = SHAPES[shape](rng, count)
    values.flags.writeable = False
    median = np.median(values)
    assert long_median_and_mad(values) == (median, np.median(np.abs(values - median)))


@pytest.mark.parametrize("shape", SHAPES)
def test_ranks_are_those_of_a_full_sort(rng, shape):
    keys = np.abs(SHAPES[shape](rng, 2 * LONG + 5))
    ranks = np.unique([0, len(keys) - 1, *rng.integers(len(keys), size=1500)])
    positions = positions_of_ranks(keys, ranks)
    assert_array_equal(keys[positions], np.sort(keys)[ranks])
    assert len(set(positions)) == len(ranks)
