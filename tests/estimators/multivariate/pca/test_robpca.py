"""ROBPCA's estimates and flags."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles

from tests.helpers import dataset, row_numbers
from tests.wide_data import banded, correlated, spectra


def test_consistent_at_the_normal(rng):
    fit = correlated(rng, 30_000, 4).robust.pca(2)
    variances, axes = np.linalg.eigh(banded(4, 0.7))
    assert_allclose(fit.explained_variance, variances[:1:-1], rtol=0.03)
    assert_allclose(fit.explained_variance_ratio, variances[:1:-1] / 4, rtol=0.03)
    assert_allclose(np.abs(fit.loadings), np.abs(axes[:, :1:-1]), atol=0.02)


@pytest.mark.parametrize("shape", [(80, 5), (30, 60)])
def test_it_moves_with_the_data_in_any_order(rng, shape):
    frame = spectra(rng, *shape)
    turn = np.linalg.qr(rng.normal(size=(shape[1], shape[1])))[0]
    moved = ((frame + 7) @ turn * 1e-12).sample(frac=1, random_state=0)
    fit, other = frame.robust.pca(2), moved.robust.pca(2)
    assert_allclose(other.explained_variance, 1e-24 * fit.explained_variance)
    assert_allclose(np.abs(other.scores.sort_index()), 1e-12 * np.abs(fit.scores), rtol=1e-6)
    assert other.outliers(0.2).sort_index().equals(fit.outliers(0.2))


@pytest.mark.parametrize("shift", [2, 9.97e36, 1e300])
def test_a_cluster_among_more_columns_than_rows(rng, shift):
    frame = spectra(rng, 60, 400)
    clean = frame.robust.pca()
    frame[:9] += shift
    fit = frame.robust.pca()
    assert fit.n_components == 3
    assert np.degrees(subspace_angles(fit.loadings, clean.loadings)).max() < 10
    assert set(fit.orthogonal_distances.nlargest(9).index) == set(range(9))
    assert fit.outliers()[:9].all()
    assert fit.outliers()[9:].sum() <= 4


@pytest.mark.parametrize(("rows", "columns", "count"), [(40, 3, 3), (100, 8, 2), (40, 100, 2)])
def test_the_level_holds_for_fitted_rows_and_for_new_ones(rng, rows, columns, count):
    shares = []
    for _ in range(1200 // rows):
        frame = spectra(rng, rows + 100, columns)
        fit = frame[:rows].robust.pca(count)
        shares.append([fit.outliers(0.05).mean(), fit.outliers(0.05, data=frame[rows:]).mean()])
    assert_allclose(np.mean(shares, axis=0), 0.045, atol=0.025)


def test_more_outliers_than_a_quarter_need_less_support():
    flags = dataset("bushfire").robust.pca(2, support=0.6).outliers()
    assert row_numbers(flags) >= {7, 8, 9, 10, 11, *range(32, 39)}


def test_scaled_columns_forget_their_units(rng):
    frame = spectra(rng, 60, 4)
    fit, other = (each.robust.pca(2, scale=True) for each in (frame, frame * [1e9, 1, 1e-9, 5]))
    assert_allclose(other.scores, fit.scores, atol=1e-8)
    assert_allclose((frame - fit.location) / fit.scale @ fit.loadings, fit.scores, atol=1e-12)


def test_most_rows_in_a_plane(rng):
    frame = pd.DataFrame(rng.normal(size=(50, 2)) @ rng.normal(size=(2, 6))).assign(constant=1e12)
    frame.iloc[:5, 0] += 0.5
    fit = frame.robust.pca(2)
    assert (fit.orthogonal_distances > 0).tolist() == [True] * 5 + [False] * 45
    assert fit.outliers(1e-6).tolist() == [True] * 5 + [False] * 45


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda f: f.head(4), {}, "at least 5 complete rows, and there are 4"),
        (lambda f: f * 0, {}, "most rows are equal"),
        (lambda f: f.assign(copy=f[0]), {"n_components": 4}, "span only 3 dimensions"),
        (lambda f: f, {"n_components": 4}, "n_components must be an integer from 1 to 3"),
        (lambda f: f, {"support": 0.2}, "support must be"),
        (lambda f: f.replace(f.iloc[0, 0], np.inf), {}, "infinite values in 0"),
        (lambda f: f.mask(np.tile(np.eye(3), (10, 1)) > 0), {}, "'cellmcd'.*has a pca"),
    ],
)
def test_errors(rng, change, arguments, message):
    with pytest.raises(ValueError, match=message):
        change(spectra(rng, 30, 3)).robust.pca(**arguments)


@pytest.mark.parametrize("fill", [1e9, 9.97e36, 1e300])
def test_fill_values_in_every_column_do_not_reach_the_components(rng, fill):
    frame = correlated(rng, 200, 4)
    is_filled = np.pad(np.tile(np.eye(4), (3, 1)), [(0, 188), (0, 0)]) > 0
    near, far = (frame.mask(is_filled, size).robust.pca(4) for size in (100, fill))
    assert_allclose(far.explained_variance, near.explained_variance, rtol=0.1)
    assert far.outliers()[:12].all()
