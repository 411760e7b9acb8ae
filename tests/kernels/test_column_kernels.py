"""The kernels of column-wise methods, against slow twins."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robust_accessor import kernels
from robust_accessor.estimators.univariate.estimate import merge_near_ties

seeds = st.integers(0, 2**32)

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "tied": lambda rng, n: rng.integers(3, size=n) * 1.0,
    "wild": lambda rng, n: rng.normal(size=n) * 10.0 ** rng.integers(-200, 200, n),
    "sorted": lambda rng, n: np.sort(rng.standard_cauchy(n)),
}

samples = st.builds(
    lambda seed, count, shape: SHAPES[shape](np.random.default_rng(seed), count),
    seeds,
    st.integers(2, 400),
    st.sampled_from(list(SHAPES)),
)


@given(samples, st.sampled_from([1.0, -1.0]), st.floats(0, 1))
def test_select_pair_sums(values, sign, share):
    values = np.sort(values[:60])
    sums = [*sorted(sign * a + b for a, b in combinations(values, 2)), np.inf]
    rank = int(share * (len(sums) - 2))
    assert (
        kernels.pairs.select_pair_sums(values[None], sign, rank).ravel().tolist() == sums[rank:][:2]
    )


@given(seeds, st.integers(3, 60))
def test_huber_path_with_a_known_width(seed, count):
    values = np.sort(np.random.default_rng(seed).standard_cauchy(count))
    centre, width, _ = kernels.huber.huber_path(values[None], 0, np.array([0.7]))[:, 0]
    assert width == pytest.approx(0.7)
    assert np.clip(values - centre, -0.7, 0.7).sum() == pytest.approx(0, abs=1e-9)


@given(seeds, st.integers(1, 40))
def test_skipped_means_reach_the_global_minimum(seed, count):
    values = np.sort(np.random.default_rng(seed).standard_cauchy(count))

    def loss(centre):
        return np.minimum((values - centre) ** 2, 1).sum()

    least = min(loss(values[a:b].mean()) for a, b in combinations(range(count + 1), 2))
    assert loss(kernels.huber.skipped_means(values[None], np.ones(1))[0]) == pytest.approx(least)


@given(samples)
def test_the_mad_of_a_sorted_sample(values):
    expected = np.median(np.abs(values - np.median(values)))
    assert kernels.ordered.mads(np.sort(values)[None]) == pytest.approx(expected, rel=1e-15, abs=0)


@given(samples, st.integers(1, 3))
def test_sorted_windows(values, step):
    size = len(values) // 2
    expected = np.sort(np.lib.stride_tricks.sliding_window_view(values, size)[::step])
    found = np.zeros_like(expected)
    found[0] = expected[0]
    kernels.sliding.sorted_windows(values, np.arange(len(found)) * step, found)
    assert np.array_equal(found, expected)


@given(seeds, st.integers(1, 40))
def test_biweight_shifts(seed, count):
    rng = np.random.default_rng(seed)
    scores, weights, shift = rng.normal(0, 0.3, count), rng.uniform(0.5, 2, count), 0
    for _ in range(300):
        shift = np.average(scores, weights=weights * np.maximum(1 - (scores - shift) ** 2, 0) ** 2)
    assert kernels.biweight.biweight_shifts(scores[None], weights[None]) == pytest.approx(shift)


@given(seeds)
def test_merge_near_ties(seed):
    rng = np.random.default_rng(seed)
    exact = np.sort(rng.integers(-5, 6, 50)) * 0.7
    found = np.sort(np.nextafter(exact, exact * rng.integers(0, 3, 50)))[None]
    merge_near_ties(found)
    assert np.array_equal(np.diff(found[0]) > 0, np.diff(exact) > 0)
    assert found[0] == pytest.approx(exact)


@given(st.lists(st.integers(0, 9)))
def test_rows_are_sorted_into_groups_stably(groups):
    groups = np.array(groups, np.intp)
    order, starts = np.empty_like(groups), np.searchsorted(np.sort(groups), np.arange(10))
    kernels.grouping.fill_order(groups, starts, order)
    assert order.tolist() == groups.argsort(kind="stable").tolist()
