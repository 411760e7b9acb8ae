"""The bars that the three defaults must meet, at sizes that run quickly."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robust_accessor.estimators import fit_location, fit_regression, fit_scatter
from tests.helpers import (
    dataset,
    estimate,
    leverage_cluster,
    normal_frame,
    on_all_others,
    point_mass,
    row_numbers,
)

DEFAULTS = [("location", "mpm"), ("scatter", "projection"), ("regression", "projection")]


@pytest.mark.parametrize(
    ("name", "response", "outliers", "borderline"),
    [
        ("hbk", "Y", range(1, 11), []),
        ("wood", "y", [4, 6, 8, 19], []),
        ("starsCYG", "log_light", [11, 20, 30, 34], [7]),
        ("telef", "Calls", range(15, 21), [14, 21]),
        ("coleman", "Y", [3, 18], []),
        ("salinity", "Y", [16], [5]),
        ("aircraft", "Y", [22], [16]),
        ("delivery", "delTime", [9], []),
        ("kootenay", "Newgate", [4], []),
    ],
)
def test_textbook_regression_outliers_for_every_seed(name, response, outliers, borderline):
    data = dataset(name)
    fits = [data.robust.regress(on_all_others(data, response), seed=seed) for seed in range(20)]
    for fit in fits:
        assert row_numbers(fit.outliers()) - set(borderline) == set(outliers)
    assert (np.ptp([fit.params for fit in fits], axis=0) < 0.1 * fits[0].bse).all()


@pytest.mark.parametrize(
    ("name", "columns", "outliers", "most_others"),
    [
        ("hbk", 3, range(1, 15), 0),
        ("starsCYG", 2, [11, 20, 30, 34], 3),
        ("bushfire", 5, [8, 9, *range(32, 39)], 6),
    ],
)
def test_textbook_multivariate_outliers(name, columns, outliers, most_others):
    for seed in range(5):
        flagged = row_numbers(dataset(name).iloc[:, :columns].robust.outliers(seed=seed))
        assert flagged >= set(outliers)
        assert len(flagged - set(outliers)) <= most_others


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


@pytest.mark.parametrize(("leverage", "most"), [(1.5, 1.25), (3, 1.25), (10, 0.4)])
def test_worst_regression_error(rng, leverage, most):
    """R's lmrob has 2.0 at leverage 10 and overall; the bars are 5 and 1.6 times less."""
    for slope in (0.5, 1, 1.25, 1.5, 2, 3):
        fits = [fit_regression(*leverage_cluster(rng, 500, leverage, slope)) for _ in range(12)]
        assert np.mean([fit.params @ fit.params for fit in fits]) < most


@pytest.mark.parametrize("leverage", [0, 1, 3, 10, 1000])
@pytest.mark.parametrize("spread", [0.05, 1])
def test_forty_percent_outliers(rng, leverage, spread):
    x, y = leverage_cluster(rng, 300, leverage, 10, share=0.4, spread=spread)
    y[:120] += 50
    assert np.linalg.norm(fit_regression(x, y).params) < 0.4


@pytest.mark.parametrize(("family", "method"), DEFAULTS)
def test_equivariance_and_order_when_the_search_uses_a_sample(rng, family, method):
    frame = normal_frame(rng, 12_000)
    frame.iloc[:1000] += 5
    matrix = np.array([[2.0, 1.0, 0.0], [-1.0, 3.0, 0.0], [0.0, 0.0, 1.0]])
    moved = pd.DataFrame(frame.to_numpy() @ matrix, columns=frame.columns).sample(
        frac=1, random_state=0
    )
    plain, found = estimate(frame, family, method).to_numpy(), estimate(moved, family, method)
    if family == "regression":
        expected = [plain[0], *np.linalg.solve(matrix[:2, :2], plain[1:])]
    else:
        expected = plain @ matrix if family == "location" else matrix.T @ plain @ matrix
    assert_allclose(found, expected, atol=1e-6)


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


def test_a_cluster_that_stretches_the_raw_fit_is_still_flagged(rng):
    frame = normal_frame(rng, 300, 5)
    frame.iloc[:60] = 0.1 * frame.iloc[:60] + [6, 0, 0, 0, 0]
    assert frame.robust.outliers()[:60].all()


@pytest.mark.parametrize(("rows", "columns", "repeats"), [(30, 3, 100), (100, 8, 25), (1000, 5, 4)])
def test_false_alarms(rng, rows, columns, repeats):
    rates = [normal_frame(rng, rows, columns).robust.outliers().mean() for _ in range(repeats)]
    assert 0.0125 <= np.mean(rates) <= 0.04


def test_the_scatter_is_centred_on_the_location(rng):
    frame = normal_frame(rng, 100)
    assert frame.robust.fit_scatter().location.equals(frame.robust.location())


def test_the_start_is_the_cmp():
    data = dataset("hbk")
    formula = on_all_others(data, "Y")
    assert_allclose(data.robust.regress(formula).start, data.robust.regress(formula, "cmp").params)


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


def test_the_projection_median_matches_a_direct_minimisation(rng):
    from scipy.optimize import minimize

    x = rng.exponential(size=(101, 2))
    angles = np.linspace(0, np.pi, 2000)
    directions = np.array([np.cos(angles), np.sin(angles)])
    medians = np.median(x @ directions, axis=0)
    mads = np.median(np.abs(x @ directions - medians), axis=0)

    def outlyingness(point):
        return np.abs((medians - point @ directions) / mads).max()

    best = minimize(outlyingness, x.mean(axis=0), method="Nelder-Mead")
    assert outlyingness(fit_location(x, "mp")) < 1.03 * best.fun


@pytest.mark.parametrize("size", [1e6, 1e9, 1e12])
@pytest.mark.parametrize("method", ["projection", "mm", "ols"])
def test_a_far_row_on_the_plane_pins_one_direction_only(rng, size, method):
    frame = normal_frame(rng, 400).eval("c = c + 2 * a - b")
    frame.loc[0] = size
    fit = frame.robust.regress("c ~ a + b", method)
    assert fit.converged
    assert_allclose(fit.params, [0, 2, -1], atol=0.15)
    assert fit.bse.between(0.02, 0.08).all()


def test_least_squares_feels_an_enormous_response(rng):
    frame = normal_frame(rng, 50)
    frame.loc[0, "c"] = 1e300
    expected = np.polyfit(frame.a, frame.c / 1e300, 1)[::-1] * 1e300
    assert_allclose(frame.robust.regress("c ~ a", "ols").params, expected)
