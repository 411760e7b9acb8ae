"""Each operation on a stack equals plain NumPy on its slices, whatever their lengths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robust_accessor import kernels
from robust_accessor.estimators.common.stacks import WHOLE, Stack
from robust_accessor.estimators.glm.huber_moments import of_counts

COUNTS = np.array([5, 130, 1, 47, 300, 8])
STACK = Stack(COUNTS)


def each(function, *by_row):
    return [function(*(v[..., STACK.span(k)] for v in by_row)) for k in range(len(COUNTS))]


@pytest.fixture
def columns(rng):
    return rng.normal(size=(3, COUNTS.sum())).round(1)


def test_summaries(columns):
    x, y = columns[:2]
    assert_allclose(STACK.sums(columns), each(WHOLE.sums, columns), atol=1e-12)
    assert_allclose(STACK.inner(columns, x), each(WHOLE.inner, columns, x), atol=1e-12)
    assert_allclose(STACK.inner(columns, columns[1:]), each(WHOLE.inner, columns, columns[1:]))
    assert_allclose(STACK.medians(y), each(np.median, y))
    expected = each(lambda values: np.quantile(values, [0.2, 0.8]), y)
    assert_allclose(np.transpose(STACK.quantiles(y, 0.2, 0.8)), expected, atol=1e-12)


def test_orders_keep_ties_in_place(columns):
    x = np.where(columns[0] > 2, np.inf, columns[0])
    expected = np.concatenate(each(lambda values: values.argsort(kind="stable"), x))
    assert_array_equal(STACK.order(x) - STACK.by_row(STACK.starts), expected)
    expected = np.concatenate(each(np.lexsort, columns))
    assert_array_equal(STACK.lexsort(columns) - STACK.by_row(STACK.starts), expected)


def test_products(rng, columns):
    coef = rng.normal(size=(len(COUNTS), 4, 3))
    expected = [own @ part for own, part in zip(coef, each(np.copy, columns), strict=True)]
    assert_allclose(STACK.product(coef, columns), np.hstack(expected), atol=1e-12)


def test_triangles_of_any_rank(columns):
    columns = np.vstack([columns[:2], 0 * columns[0], columns[0] - columns[1], columns[2]])
    uppers = STACK.triangles(columns)
    assert_array_equal(np.triu(uppers), uppers)
    expected = each(lambda part: part @ part.T, columns)
    assert_allclose(uppers.swapaxes(1, 2) @ uppers, expected, atol=1e-10)


@pytest.mark.parametrize("power", [1, 2])
def test_the_summed_moments_of_counts_equal_the_closed_forms(rng, power):
    means = np.exp(rng.uniform(-20, STACK.by_row(np.array([0, 4, 2, 9, 3, 1]))))
    dispersions, tunings = np.array([0, 0.3, 1e-9, 0, 40, 2]), np.array([2.5, 2.5, 1, 2, 1.3, 9])
    expected = [
        of_counts(part, dispersion, power, k, WHOLE)
        for part, dispersion, k in zip(each(np.copy, means), dispersions, tunings, strict=True)
    ]
    found = of_counts(means, dispersions, power, tunings, STACK)
    assert_allclose(found, np.hstack(expected), rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("count", [1, 2, 3, 8, 51, 200])
def test_medians_and_mads_of_sorted_rows(rng, count):
    rows = np.vstack([rng.lognormal(size=(50, count)), rng.integers(4, size=(50, count))])
    found = np.empty((2, len(rows)))
    kernels.selection.fill_sorted_medians_and_mads(np.sort(rows), found)
    assert_array_equal(found, WHOLE.medians_and_mads(rows))
