"""Regressions on more rows than are searched."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robust_accessor import DegenerateDataWarning, set_options
from robust_accessor.estimators import fit_regression
from robust_accessor.estimators.regression.design.standard_form import StandardForm
from robust_accessor.estimators.regression.search import newton
from tests.helpers import leverage_cluster, normal_frame, on_all_others


def with_rare_levels(rng):
    levels = np.concatenate([np.arange(60) // 3, rng.integers(20, 25, 7940)])
    x = np.column_stack([np.eye(25)[levels], rng.normal(size=8000)])
    return x, x[:, -1] + levels + rng.standard_t(1.5, 8000)


def with_skewed_errors(rng):
    x = rng.lognormal(size=(20_000, 3))
    return x, x.sum(axis=1) + rng.lognormal(size=20_000) * x[:, 0]


def with_a_cluster(rng):
    return leverage_cluster(rng, 20_000, leverage=3, slope=1.5)


@pytest.mark.parametrize("method", ["projection", "s", "mm"])
@pytest.mark.parametrize("draw", [with_rare_levels, with_skewed_errors, with_a_cluster])
def test_newton_reaches_the_fixed_point_of_irls(rng, monkeypatch, method, draw):
    x, y = draw(rng)
    found = fit_regression(x, y, method, scale_formula="1")
    monkeypatch.setattr(newton, "_MOST_PASSES", 0)
    expected = fit_regression(x, y, method, scale_formula="1")
    assert found.converged
    assert found.scale == pytest.approx(expected.scale, rel=1e-6)
    assert_allclose(found.params, expected.params, atol=1e-4)


def test_newton_alone_finishes_an_ordinary_fit(rng, monkeypatch):
    x, y = leverage_cluster(rng, 20_000, leverage=10, slope=3)
    irls_from_each = StandardForm.irls_from_each

    def on_samples_only(problem, *arguments, **limits):
        assert len(problem.y) < len(y)
        return irls_from_each(problem, *arguments, **limits)

    monkeypatch.setattr(StandardForm, "irls_from_each", on_samples_only)
    monkeypatch.setattr(newton, "_MOST_PASSES", 6)
    assert np.abs(fit_regression(x, y).params).max() < 0.05


def test_an_exact_fit_to_many_rows(rng):
    frame = normal_frame(rng, 10_000)
    frame.loc[3000:, "c"] = 1 + 2 * frame.a - frame.b
    with pytest.warns(DegenerateDataWarning, match="exact"):
        fit = frame.robust.regress("c ~ a + b")
    assert_allclose(fit.params, [1, 2, -1])


@pytest.fixture
def large(rng):
    frame = normal_frame(rng, 150_000, 10)
    return frame.assign(y=frame.sum(axis=1) + rng.normal(size=len(frame)))


@pytest.mark.parametrize("factor", ["", " + C(e // 2, Sum) + (f > 0)"])
def test_far_rows_are_right_after_a_fit_in_place(large, factor):
    large.loc[0, "y"], large.loc[1, "a"], large.loc[2, "b"] = 1e200, 1e30, np.nan
    before = large.copy()
    fit = large.robust.regress(f"y ~ a + center(b) + c + d{factor}", "mm")
    pd.testing.assert_frame_equal(large, before)
    predicted = fit.predict(large.dropna())
    assert_allclose(fit.fittedvalues.dropna(), predicted, atol=1e-9)
    assert_allclose(fit.resid.dropna(), large.dropna().y - predicted, atol=1e-9)


def test_a_fit_in_place_equals_that_of_arrays_on_any_threads(large):
    fit = large.robust.regress(on_all_others(large, "y"))
    x = np.asfortranarray(np.column_stack([np.ones(len(large)), large.drop(columns="y")]))
    before = x.copy()
    with set_options(threads=1):
        assert_allclose(fit.params, fit_regression(x, large.y.to_numpy()).params, atol=1e-12)
    assert_array_equal(x, before)
