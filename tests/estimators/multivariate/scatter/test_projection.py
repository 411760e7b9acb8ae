"""The projection scatter against its definition, and under the paper's outliers."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robust_accessor.estimators import fit_location, fit_regression, fit_scatter
from tests.helpers import (
    normal_frame,
    point_mass,
)
from tests.simulations.real_tables import tables
from tests.simulations.steadiness import moves_with_the_seed


@pytest.mark.slow
@pytest.mark.parametrize("distance", [0.4, 0.8, 2, 3, 10, 1e4, 1e12])
@pytest.mark.parametrize("columns", [2, 5, 10])
def test_bias_under_a_point_mass_in_skewed_coordinates(rng, columns, distance):
    matrix = rng.normal(size=(columns, columns)) * np.geomspace(1, 1e3, columns)
    back = np.linalg.inv(matrix)
    location = fit_location(point_mass(rng, 4000, columns, distance) @ matrix + 9)
    assert np.linalg.norm((location - 9) @ back) <= 0.45
    scatter = fit_scatter(point_mass(rng, 2000, columns, distance) @ matrix).scatter
    assert np.log(np.linalg.cond(back.T @ scatter @ back)) <= 2.3


@pytest.mark.slow
def test_fifty_columns_with_a_shifted_fifth(rng):
    frame = normal_frame(rng, 1500, 50)
    frame.iloc[:300] += 3
    fit = frame.robust.fit_scatter()
    assert fit.converged
    assert np.linalg.norm(fit.location) < 0.8
    assert Counter(fit.outliers()[:300]) == {True: 300}
    y = frame.sum(axis=1) * (frame.index >= 300) + rng.normal(size=1500)
    assert_allclose(fit_regression(frame, y).params, 1, atol=0.15)


def test_the_scatter_is_centred_on_the_location(rng):
    frame = normal_frame(rng, 100)
    assert frame.robust.fit_scatter().location.equals(frame.robust.location())


def test_the_scatter_matches_the_grid_search_in_two_columns(rng):
    """The oracle of Maronna, Stahel and Yohai (1992), Section 4."""
    angles = np.linspace(-np.pi / 2, np.pi / 2, 400, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    along = np.cos(angles - angles[::2, None]) ** 2
    for distance in (0, 2, 4):
        x = point_mass(rng, 200, 2, distance)
        projected = x @ directions.T
        spreads = np.median(np.abs(projected - np.median(projected, axis=0)), axis=0)
        axes = np.linspace(1, 4, 100)[:, None, None]
        ratios = spreads / np.sqrt(axes * along + (1 - along) / axes)
        ours = spreads / np.sqrt(((directions @ fit_scatter(x).scatter) * directions).sum(axis=1))
        assert ours.max() / ours.min() < 1.02 * (ratios.max(axis=2) / ratios.min(axis=2)).min()


def ratings(rng, count, columns, correlation):
    cov = correlation + (1 - correlation) * np.eye(columns)
    return np.clip((3 + rng.multivariate_normal(np.zeros(columns), cov, count)).round(), 1, 5)


@pytest.mark.parametrize(("count", "columns"), [(2000, 2), (2000, 4), (6000, 3)])
@pytest.mark.parametrize("correlation", [0, 0.2, 0.6, 0.95])
def test_ratings_give_about_the_right_scatter(rng, count, columns, correlation):
    x = ratings(rng, count, columns, correlation)
    fit = fit_scatter(x)
    assert_allclose(fit.corr, np.corrcoef(x.T), atol=0.1)
    assert_allclose(fit.scatter.diagonal(), x.var(axis=0), rtol=0.2)


def test_ratings_with_a_code_for_no_answer(rng):
    x = ratings(rng, 1000, 3, 0.5)
    clean = fit_scatter(x)
    x[:50, 0] = 99
    assert_allclose(fit_scatter(x).corr, clean.corr, atol=0.07)


def test_ratings_in_other_units_and_another_order(rng):
    x, factors = ratings(rng, 300, 3, 0.4), np.array([-0.1, 1e-12, 7.0])
    moved = fit_scatter((rng.permutation(x) * factors + [1e9, 0, 2])[:, ::-1])
    back = moved.scatter[::-1, ::-1] / np.outer(factors, factors)
    assert_allclose(back, fit_scatter(x).scatter, atol=0.01)


def test_the_seed_seldom_matters_on_public_tables():
    moves = np.array([moves_with_the_seed(table) for _, table in tables(20)])
    assert (np.sum(moves > [0.05, 0.1], axis=0) <= [3, 1]).all()
