"""The projection median against its definition."""

import numpy as np
import pytest

from robust_accessor.estimators import fit_location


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


@pytest.mark.parametrize(("rows", "columns", "share"), [(100, 10, 0.35), (400, 20, 0.4)])
def test_a_large_shifted_group_among_few_rows(rng, rows, columns, share):
    for _ in range(6):
        x = rng.normal(size=(rows, columns))
        x[: round(share * rows), 0] += 1e4
        assert np.linalg.norm(fit_location(x)) < 20
