"""Each kernel against a slow and obvious twin."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD, SCALE_CORNER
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


def bisquare_loss(u):
    return 1 - (1 - np.minimum(u**2, 1)) ** 3


def naive_m_scale(residuals, freedom):
    def excess(scale):
        return bisquare_loss(residuals / (SCALE_CORNER * scale)).sum() - freedom / 2

    return optimize.brentq(excess, 1e-9, 1e9, xtol=1e-14)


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
    assert_allclose(kernels.selection.medians_and_mads(values[None]), expected, rtol=1e-15)


@pytest.mark.parametrize("columns", [1, 3, 4, 9])
def test_projected_spreads(rng, columns):
    x, directions = rng.normal(size=(columns, 101)), rng.normal(size=(20, columns))
    projected = directions @ x
    deviations = np.abs(projected - np.median(projected, axis=1)[:, None])
    mads = np.median(deviations, axis=1)
    medians, found, outlyingness = kernels.projections.projected_spreads(x, directions)
    assert_allclose(medians, np.median(projected, axis=1))
    assert_allclose(found, mads)
    assert_allclose(outlyingness, (deviations / mads[:, None]).max(axis=0), atol=1e-12)


def test_histograms_give_the_median_and_mad_to_a_fraction_of_a_bin(rng):
    x, directions = rng.normal(size=(5, 20_001)), 60 * rng.normal(size=(6, 5))
    projected = directions @ x + 500
    counts = np.zeros((6, 1024), np.int32)
    kernels.projections.tally_projections(x, directions, np.full(6, 500.0), counts)
    bins = np.clip(projected, 0, 1023).astype(int)
    assert_array_equal(counts, [np.bincount(row, minlength=1024) for row in bins])
    assert_allclose(
        kernels.projections.binned_spreads(counts),
        kernels.selection.medians_and_mads(projected),
        atol=0.3,
    )


def test_a_histogram_in_two_halves_has_its_median_between_them():
    counts = np.zeros((1, 1024), np.int32)
    counts[0, [100, 700]] = 50
    assert_allclose(kernels.projections.binned_spreads(counts), [[400.5], [300]], atol=0.01)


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


def test_weighted_least_squares_with_sparse_and_collinear_columns(rng):
    x = np.vstack([np.eye(40)[rng.integers(40, size=700)].T, rng.normal(size=(3, 700))])
    y, weights = rng.normal(size=700), rng.random(700)
    assert_allclose(kernels.linear.weighted_gram(x, weights), (x * weights) @ x.T, atol=1e-10)
    roots = np.sqrt(weights)
    expected = np.linalg.lstsq((x * roots).T, y * roots, rcond=None)[0]
    step = kernels.linear.weighted_step(np.vstack([x, x[-1] + x[0]]), y, weights)
    assert_allclose(step, [*expected, 0], atol=1e-9)


def test_elemental_fits_are_exact_nonsingular_and_uniform(rng):
    x = np.column_stack([np.eye(6)[np.arange(60) % 6], rng.normal(size=60)])
    y = rng.normal(size=60)
    fits, subsets = kernels.subsets.elemental_fits(x, y, rng.integers(1 << 62, size=3000))
    assert_allclose(fits, np.linalg.solve(x[subsets], y[subsets][..., None])[..., 0], rtol=1e-6)
    assert_allclose(np.bincount(subsets.ravel()), 350, rtol=0.2)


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


@given(seeds, st.sampled_from([0.0, 1e-6, 1.0, 1e8]))
def test_m_scale_from_any_guess(seed, guess):
    residuals = np.random.default_rng(seed).standard_cauchy(50)
    expected = naive_m_scale(residuals, 47)
    assert kernels.reweighting.m_scale(residuals, 47.0, guess, 1e-12) == pytest.approx(
        expected, rel=1e-9
    )
    residuals[:27] = 0
    assert kernels.reweighting.m_scale(residuals, 47.0, guess, 1e-12) == 0


def test_smallest_scales(rng):
    x, y, fits = rng.normal(size=(2, 30)), rng.normal(size=30), rng.normal(size=(100, 2))
    expected = np.argsort([naive_m_scale(row, 28) for row in y - fits @ x])[:5]
    assert_array_equal(kernels.reweighting.smallest_scales(x, y, fits, 28.0, 5, 1e-12), expected)


@pytest.mark.parametrize("redescends", [True, False])
def test_reweight(rng, redescends):
    x, y, expected = rng.normal(size=(3, 90)), rng.standard_t(2, 90), np.zeros(3)
    for _ in range(300):
        residuals = y - expected @ x
        scale = (
            naive_m_scale(residuals, 87) if redescends else np.median(abs(residuals)) / NORMAL_MAD
        )
        u = np.abs(residuals) / (3 * scale)
        weights = (1 - np.minimum(u, 1) ** 2) ** 2 if redescends else np.minimum(1, 1 / u)
        expected = np.linalg.solve((x * weights) @ x.T, (x * weights) @ y)
    coef = np.zeros(3)
    found = kernels.reweighting.reweight(
        x, y, coef[None], 3.0, redescends, 0.0, 87.0, 1e-12, 1e-10, 500
    )
    assert found == (pytest.approx([scale]), True)
    assert_allclose(coef, expected, atol=1e-8)


@given(seeds, st.integers(9, 200), st.sampled_from(["p1", "p2"]))
def test_minimax_candidate_equals_the_unpruned_search(seed, rows, version):
    rng = np.random.default_rng(seed)
    x, y, coef = rng.standard_t(2, (rows, 2)), rng.normal(size=rows), rng.normal(size=(30, 2))
    slopes, sizes = np.zeros((2, 30, 30))
    for own, other in zip(*np.nonzero(1 - np.eye(30)), strict=True):
        direction = coef[other] - coef[own]
        slopes[own, other] = np.median((y - x @ coef[own]) / (x @ direction))
        is_p1 = version == "p1"
        sizes[own, other] = np.median(abs(x @ direction)) if is_p1 else np.linalg.norm(direction)
    best = (abs(slopes) * sizes).max(axis=1).argmin()
    rival = (abs(slopes) * sizes)[best].argmax()
    whitened = coef if version == "p2" else np.empty((30, 0))
    residuals = np.hstack([y - coef @ x.T, np.ones((30, seed % 50))])  # These rows have no slope.
    found = kernels.slopes.minimax_candidate(residuals, whitened, np.arange(30), 1e-12)
    assert found == (best, rival, pytest.approx(slopes[best, rival]))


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
