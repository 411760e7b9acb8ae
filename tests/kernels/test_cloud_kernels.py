"""The kernels of joint methods and of selection, against slow twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special

from robust_accessor import kernels
from robust_accessor.estimators.common.stacks import WHOLE
from robust_accessor.kernels.selection import select
from robust_accessor.kernels.simplex import narrowest_band
from robust_accessor.kernels.softmax import soft_band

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


@given(samples, st.floats(0, 1), st.booleans())
def test_select(values, share, has_infinities):
    if has_infinities:
        values[::3], values[1::7] = np.inf, -np.inf
    rank = int(share * (len(values) - 2))
    assert select(values.copy(), len(values), rank) == tuple(np.sort(values)[rank : rank + 2])


@given(samples)
def test_medians_and_mads(values):
    median = np.median(values)
    expected = [[median], [np.median(np.abs(values - median))]]
    assert_allclose(WHOLE.medians_and_mads(values[None]), expected, rtol=1e-15)


@pytest.mark.parametrize("columns", [1, 3, 4, 9])
def test_projected_spreads(rng, columns):
    x, directions = rng.normal(size=(columns, 101)), rng.normal(size=(20, columns))
    projected = directions @ x
    deviations = np.abs(projected - np.median(projected, axis=1)[:, None])
    mads = np.median(deviations, axis=1)
    floors = np.full(20, np.median(mads))
    mads = np.maximum(mads, floors)
    medians, found, outlyingness = kernels.projections.projected_spreads(projected, floors)
    assert_allclose(medians, np.median(projected, axis=1))
    assert_allclose(found, mads)
    assert_allclose(outlyingness, (deviations / mads[:, None]).max(axis=0), atol=1e-12)


def test_unit_rows():
    found = kernels.projections.unit_rows(np.array([[3.0, -4.0], [0.0, 0.0], [0.0, 2.0]]))
    assert_allclose(found, [[0.6, -0.8], [0, 1]])


def test_histograms_give_the_median_and_mad_to_a_fraction_of_a_bin(rng):
    x, directions = rng.normal(size=(5, 20_001)), 60 * rng.normal(size=(6, 5))
    projected = (directions @ x + 500).astype(np.float32)
    counts = np.zeros((6, 1024), np.int32)
    kernels.projections.tally(projected, counts)
    bins = np.clip(projected, 0, 1023).astype(int)
    assert_array_equal(counts, [np.bincount(row, minlength=1024) for row in bins])
    assert_allclose(
        kernels.projections.binned_spreads(counts, np.zeros(6)),
        WHOLE.medians_and_mads(projected.astype(float)),
        atol=0.3,
    )


def test_a_histogram_in_two_halves_has_its_median_between_them():
    counts = np.zeros((1, 1024), np.int32)
    counts[0, [100, 700]] = 50
    assert_allclose(
        kernels.projections.binned_spreads(counts, np.zeros(1)), [[400.5], [299.5]], atol=0.5
    )


@pytest.mark.parametrize("window", [30.0, 100.0, 250.0])
def test_a_window_spreads_each_value_evenly(rng, window):
    positions = rng.integers(3, 8, 41) * 100
    counts = np.bincount(positions, minlength=1024).astype(np.int32)[None]
    spread = (positions[:, None] + 0.5 + window * np.linspace(-0.5, 0.5, 2001)).ravel()
    centre = np.median(spread)
    found = kernels.projections.binned_spreads(counts, np.array([window]))
    assert_allclose(found, [[centre], [np.median(np.abs(spread - centre))]], atol=0.2)


@pytest.mark.parametrize(("size", "above", "below"), [(2, 0.02, 0.02), (4, 0.25, 1.0)])
def test_even_out_reaches_the_minimum_of_its_twin(rng, size, above, below):
    vectors = rng.normal(size=(size, 300))
    vectors *= rng.uniform(0.8, 1.2, 300) / np.linalg.norm(vectors, axis=0)
    vectors[0] *= 1.5
    lower = np.tril_indices(size)

    def twin(entries):
        root = np.zeros((size, size))
        root[lower] = entries
        logs = np.log(np.square(root @ vectors).sum(axis=0))
        eigenvalues = np.linalg.eigvalsh(root.T @ root)
        barrier = np.log(eigenvalues.mean()) - np.log(eigenvalues).mean()
        ends = [t * np.log(np.mean(np.exp(logs / t))) for t in (above, -below)]
        return ends[0] - ends[1] + kernels.roundness.BARRIER * above * barrier

    found = np.eye(size)
    assert kernels.roundness.even_out(vectors, found.ravel(), above, below, 1e-12)
    assert twin(found[lower]) == pytest.approx(
        optimize.minimize(twin, np.eye(size)[lower]).fun, abs=1e-7
    )


@given(seeds, st.integers(1, 8), st.booleans())
def test_narrowest_band_equals_highs(seed, unknowns, is_two_sided):
    rng = np.random.default_rng(seed)
    axes, target = rng.normal(size=(unknowns, 120)), rng.normal(size=120)
    above = rng.integers(2, size=120) * is_two_sided
    below = 1 - above if is_two_sided else above
    highs = optimize.linprog(
        [0] * unknowns + [1, 1],
        np.block([[-axes.T, -np.eye(2)[above]], [axes.T, -np.eye(2)[below]]]),
        np.concatenate([-target, target]),
        bounds=[(None, None)] * unknowns + [(0, None)] * 2,
    )
    coef, width = narrowest_band(axes, target, above, below, np.inf)
    assert width == pytest.approx(highs.fun)
    assert_allclose(coef, highs.x[:unknowns], atol=1e-6)
    assert narrowest_band(axes, target, above, below, 0.9 * width)[1] == np.inf


def test_soft_band(rng):
    axes, target = rng.normal(size=(3, 200)), 5 * rng.normal(size=200)

    def width(coef):
        return special.logsumexp(target - coef @ axes) + special.logsumexp(coef @ axes - target)

    coef, best = np.zeros(3), optimize.minimize(width, np.zeros(3))
    assert soft_band(axes, target, coef) == pytest.approx(best.fun)
    assert_allclose(coef, best.x, atol=1e-4)


@pytest.mark.parametrize("first", [1, 3])
def test_concentration(rng, first):
    table = np.vstack([np.ones(80), rng.standard_t(2, size=(3, 80))])
    weights = (np.arange(80) < 10)[None] * 1.0
    kept = np.arange(10)
    for step in range(3):
        coef = np.linalg.lstsq(table[:first, kept].T, table[first:, kept].T, rcond=None)[0]
        residuals = table[first:] - coef.T @ table[:first]
        squares = residuals[:, kept] @ residuals[:, kept].T
        if step < 2:
            kept = np.argsort((residuals * np.linalg.solve(squares, residuals)).sum(axis=0))[:42]
    objective = kernels.concentration.concentrate_all(table, weights, first, 42, 2)
    assert set(np.flatnonzero(weights)) == set(kept)
    assert objective[0] == pytest.approx(np.linalg.slogdet(squares)[1])
