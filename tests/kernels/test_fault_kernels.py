"""The kernels of ``faults``, against slow twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from robust_accessor import kernels

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 30), st.floats(0, 0.99))
def test_fill_ranked(seed, width, share):
    values = np.random.default_rng(seed).normal(size=60).round(1)
    out, rank = np.empty(61 - width), int(share * width)
    kernels.sliding.fill_ranked(values, rank, np.sort(values[:width]), np.empty(width + 1), out)
    assert_array_equal(out, np.sort(sliding_window_view(values, width))[:, rank])


@given(seeds)
def test_fill_limits(seed):
    rng, steps = np.random.default_rng(seed), np.arange(61)
    wide, close, intervals = rng.random(41), rng.random(56), rng.uniform(1, 4, 61)
    cutoffs, floors, limits = rng.random(4), rng.random(4) / 5, np.empty((4, 61))
    kernels.excursions.fill_limits(wide, close, steps, intervals, 9, cutoffs, floors, 0.1, limits)
    before, after = wide[np.clip(steps - 21, 0, 20)], wide[np.clip(steps + 2, 20, 40)]
    around = np.max([before, after, close[np.clip(steps - 2, 0, 55)]], axis=0)
    outside = np.maximum(before, after[np.minimum(steps + 9, 60)])
    expected = cutoffs[:, None] * [around, around, outside, outside]
    assert_allclose(
        limits, np.maximum(expected, np.outer(floors, (intervals / 2).clip(1))).clip(0.1)
    )


@given(seeds, st.lists(st.integers(1, 12), min_size=1, max_size=6))
def test_mark_excursions_gives_back_the_blocks_that_end_in_time(seed, lengths):
    rng, values, expected = np.random.default_rng(seed), [0.0], [0]
    for length in lengths:
        values += [*rng.choice([-1, 1]) * rng.uniform(10, 11, length), *rng.uniform(size=4)]
        expected += [length] * length + [0] * 4
    steps, sizes = np.diff(values), np.zeros(len(values), np.intp)
    limits = np.full((4, len(steps)), 2.0)
    kernels.excursions.mark_excursions(steps, steps, limits, 12, sizes)
    assert sizes.tolist() == expected
    sizes[:] = 0
    kernels.excursions.mark_excursions(steps, steps, limits, 3, sizes)
    assert sizes.tolist() == [size if size <= 3 else 0 for size in expected]
