"""The kernels of regression, against slow twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD, SCALE_TUNING
from robust_accessor.estimators.common.matrices import triangle, triangles
from robust_accessor.estimators.common.stacks import Stack
from robust_accessor.estimators.common.subsets import elemental_fits
from robust_accessor.estimators.regression.design.dense import DenseDesign, cholesky
from robust_accessor.estimators.regression.design.standard_form import Loss, StandardForm
from robust_accessor.estimators.regression.search.candidates import Candidates

seeds = st.integers(0, 2**32)


def form(columns, y):
    """Return the form whose methods hand these arrays to the kernels."""
    size, count = columns.shape
    rows = np.ones(count), np.arange(count)
    return StandardForm(columns, y, 0, False, *rows, 1e-12, float(count - size), None)


def bisquare_loss(u):
    return 1 - (1 - np.minimum(u**2, 1)) ** 3


def naive_m_scale(residuals, dof):
    def excess(scale):
        return bisquare_loss(residuals / (SCALE_TUNING * scale)).sum() - dof / 2

    return optimize.brentq(excess, 1e-9, 1e9, xtol=1e-14)


def test_weighted_least_squares_with_sparse_and_collinear_columns(rng):
    x = np.vstack([np.eye(40)[rng.integers(40, size=700)].T, rng.normal(size=(3, 700))])
    y, weights = rng.normal(size=700), rng.random(700)
    assert_allclose(kernels.linear.weighted_gram(x, weights), (x * weights) @ x.T, atol=1e-10)
    roots = np.sqrt(weights)
    expected = np.linalg.lstsq((x * roots).T, y * roots, rcond=None)[0]
    step = kernels.linear.weighted_step(np.vstack([x, x[-1] + x[0]]), y, weights)
    assert_allclose(step, [*expected, 0], atol=1e-9)


def test_the_normal_equations_of_a_stack(rng):
    x, y, weights = rng.normal(size=(4, 6, 300)), rng.normal(size=(4, 300)), rng.random((4, 300))
    grams = (x * weights[:, None]) @ x.swapaxes(1, 2)
    design = DenseDesign(np.hstack(x), Stack(np.full(4, 300)))
    assert_allclose(design.gram(weights.ravel()).matrix, grams, atol=1e-10)
    assert_allclose(cholesky(grams), np.linalg.cholesky(grams), atol=1e-10)
    assert_allclose(kernels.linear.cholesky(grams[0]), np.linalg.cholesky(grams[0]), atol=1e-10)
    expected = np.linalg.solve(grams, x @ (weights * y)[..., None])[..., 0]
    assert_allclose(design.solve(y.ravel(), weights.ravel()), expected, atol=1e-10)


def test_elemental_fits_are_exact_nonsingular_and_uniform(rng):
    x = np.column_stack([np.eye(6)[np.arange(60) % 6], rng.normal(size=60)])
    y = rng.normal(size=60)
    fits, subsets = elemental_fits(x, y, 3000, rng)
    assert_allclose(fits, np.linalg.solve(x[subsets], y[subsets][..., None])[..., 0], rtol=1e-6)
    assert_allclose(np.bincount(subsets.ravel()), 350, rtol=0.2)


@given(seeds, st.sampled_from([0.0, 1e-6, 1.0, 1e8]))
def test_m_scale_from_any_guess(seed, guess):
    residuals = np.random.default_rng(seed).standard_cauchy(50)
    expected = naive_m_scale(residuals, 47)
    assert kernels.irls.m_scale(residuals, 47.0, guess, 1e-12) == pytest.approx(expected, rel=1e-9)
    residuals[:27] = 0
    assert kernels.irls.m_scale(residuals, 47.0, guess, 1e-12) == 0


def test_derivatives(rng):
    residuals, (weights, scores, slopes) = 3 * rng.normal(size=90), np.empty((3, 90))
    kernels.irls.fill_derivatives(residuals, 3.0 * 1.2, weights, scores, slopes)
    loss = Loss("bisquare", 3.0)
    assert_allclose(weights, loss.weights(residuals, 1.2))
    assert_allclose(slopes, loss.psi_prime(weights), atol=1e-12)
    assert_allclose(scores, weights * residuals)


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("count", [4096, 5001])
def test_triangle_of_many_rows(rng, count, unit):
    rows = rng.normal(size=(count, 6)) @ rng.normal(size=(6, 6))
    rows[:600, 0] = rows[:, 5] = 0
    expected = np.linalg.qr(rows, "r")
    expected *= np.where(expected.diagonal() < 0, -1, 1)[:, None]
    assert_allclose(triangle(rows * unit) / unit, expected, atol=1e-10)


def test_scaling(rng):
    values, found = rng.normal(size=601), np.empty(601)
    values[5] = np.nan
    expected = (values - 0.3) * 0.7
    assert kernels.tall.fill_scaled(values, 0.3, 0.7, 1.0, found) == (abs(expected) > 1).sum() + 1
    assert_array_equal(found, expected)


def test_counting_plain_values():
    values = np.tile([0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, -1e308, 1.0], 51)
    assert kernels.tall.count_plain(values) == 3 * 51


def test_clipped_sums(rng):
    terms, (first, second), found = (
        rng.normal(size=(3, 601)),
        rng.random((2, 601)),
        np.empty((5, 3)),
    )
    terms[1, :2] = np.inf, -1e300
    kernels.tall.fill_clipped_sums(terms, 1.5, first, second, found)
    near = terms.clip(-1.5, 1.5)
    expected = [near @ first, near @ second, abs(near) @ first, abs(near) @ second, near**2 @ first]
    assert_allclose(found, expected, rtol=1e-12)


def test_smallest_scales(rng):
    x, y, fits = rng.normal(size=(2, 30)), rng.normal(size=30), rng.normal(size=(100, 2))
    expected = np.argsort([naive_m_scale(row, 28) for row in y - fits @ x])[:5]
    assert_array_equal(Candidates(form(x, y), fits).smallest_scales(5), fits[expected])


@pytest.mark.parametrize("redescends", [True, False])
def test_irls(rng, redescends):
    x, y, expected = rng.normal(size=(3, 90)), rng.standard_t(2, 90), np.zeros(3)
    for _ in range(300):
        residuals = y - expected @ x
        scale = (
            naive_m_scale(residuals, 87) if redescends else np.median(abs(residuals)) / NORMAL_MAD
        )
        u = np.abs(residuals) / (3 * scale)
        weights = (1 - np.minimum(u, 1) ** 2) ** 2 if redescends else np.minimum(1, 1 / u)
        expected = np.linalg.solve((x * weights) @ x.T, (x * weights) @ y)
    loss = Loss("bisquare" if redescends else "huber", 3.0)
    found = form(x, y).irls(np.zeros(3), loss, tolerance=1e-10, steps=500)
    assert (found.scale, found.converged) == (pytest.approx(scale), True)
    assert_allclose(found.coef, expected, atol=1e-8)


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
    flat = np.ones(seed % 50)  # These rows have no slope.
    standard = form(np.hstack([x.T, np.zeros((2, len(flat)))]), np.append(y, flat))
    found = Candidates(standard, coef).minimax(np.eye(2) if version == "p2" else None)
    # Rivals tie exactly where one row gives both of their medians.
    rival, worst = abs(coef - found[2]).sum(axis=1).argmin(), (abs(slopes) * sizes)[best]
    assert worst[rival] == pytest.approx(worst.max(), rel=1e-12)
    corrected = coef[best] + slopes[best, rival] * (coef[rival] - coef[best])
    assert_allclose(found, [coef[best], corrected, coef[rival]], atol=1e-9)


@pytest.mark.parametrize("shape", [(3, 30, 4), (2, 700, 4), (2, 5000, 11)])
def test_triangles_by_each_route(rng, shape):
    rows = rng.normal(size=shape)
    expected = np.linalg.cholesky(rows.swapaxes(1, 2) @ rows).swapaxes(1, 2)
    assert_allclose(triangles(rows), expected, atol=1e-10)
