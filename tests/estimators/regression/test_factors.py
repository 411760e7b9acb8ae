"""Regression on factors, dummies and other columns that few rows inform."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning
from tests.helpers import dataset, every_method
from tests.simulations.inference import worst_level_error


def test_no_level_breaks_down(rng):
    assert max(worst_level_error(rng) for _ in range(40)) < 3


@pytest.mark.parametrize(
    "method", [name for family, name in every_method() if family == "regression"]
)
@pytest.mark.parametrize("levels", [2, 8])
def test_every_method_fits_factors(rng, method, levels):
    data = pd.DataFrame({"g": np.arange(800) % levels, "x": rng.normal(size=800)})
    data["y"] = 10 * data.g + 2 * data.x + rng.normal(size=800) / 10
    assert_allclose(
        data.robust.regress("y ~ 0 + C(g) + x", method).params,
        [*range(0, 10 * levels, 10), 2],
        atol=0.15,
    )


@pytest.mark.parametrize("formula", ["y ~ g + x", "y ~ g * x", "y ~ C(g, Poly) + x"])
@pytest.mark.parametrize("levels", [2, 4, 10])
def test_leverage_outliers_beside_a_factor(rng, formula, levels):
    data = pd.DataFrame({"g": np.array(list("abcdefghij"))[np.arange(1000) % levels]})
    data["x"] = rng.normal(size=1000)
    truth = 5 * (data.g == "b") + 3 * data.x
    data["y"] = truth + rng.normal(size=1000)
    data.loc[:199, "x"] += 15
    fit = data.robust.regress(formula)
    assert (fit.fittedvalues - truth)[200:].abs().mean() < 0.25


def test_a_level_with_one_row_is_fitted_exactly(rng):
    data = pd.DataFrame({"g": ["a", "b"] * 30 + ["c"], "x": rng.normal(size=61)})
    data["y"] = data.x + rng.normal(size=61) + 100 * (data.g == "c")
    fit, without = data.robust.regress("y ~ g + x"), data.head(60).robust.regress("y ~ g + x")
    assert fit.resid[60] == pytest.approx(0, abs=1e-8)
    assert_allclose(fit.params.drop("g[T.c]"), without.params, atol=1e-6)


def test_a_predictor_that_is_mostly_zero(rng):
    data = pd.DataFrame({"x": rng.choice(3, 300, p=[0.9, 0.05, 0.05])})
    data["y"] = 4 * data.x + rng.normal(size=300) + 30 * (rng.random(300) < 0.1)
    slopes = [data.robust.regress("y ~ x", seed=seed).params["x"] for seed in range(5)]
    assert np.ptp(slopes) < 1e-6
    assert slopes[0] == pytest.approx(4, abs=0.5)


def test_hundreds_of_levels(rng):
    data = pd.DataFrame({"g": np.arange(6000) % 300, "x": rng.normal(size=6000)})
    data["y"] = data.g + 2 * data.x + rng.normal(size=6000) + 50 * (np.arange(6000) < 900)
    fit = data.robust.regress("y ~ 0 + C(g) + x")
    assert_allclose(fit.params, [*range(300), 2], atol=1.2)
    assert fit.outliers()[:900].all()


def test_an_identifier_is_refused_before_it_is_coded():
    data = pd.DataFrame({"id": np.arange(200_000), "y": 1.0})
    with pytest.raises(ValueError, match=r"'C\(id\)' needs 199,999 columns"):
        data.robust.regress("y ~ C(id)")


def test_a_tied_majority_response(rng):
    data = pd.DataFrame({"x": rng.normal(size=100)})
    data["y"] = np.where(data.index < 70, 0, 5 + 3 * data.x)
    with pytest.warns(DegenerateDataWarning, match="half of the values of 'y' are tied"):
        fit = data.robust.regress("y ~ x")
    assert (fit.params.tolist(), fit.scale, fit.outliers().sum()) == ([0, 0], 0, 30)


def test_an_exact_fit_keeps_the_levels_outside_the_majority():
    data = pd.DataFrame({"g": list("aaaaaaabbb"), "y": [0] * 7 + [5] * 3})
    with pytest.warns(DegenerateDataWarning):
        assert_allclose(data.robust.regress("y ~ g").params, [0, 5], atol=1e-9)


@pytest.mark.parametrize(
    ("package", "name", "formula"),
    [
        (
            "AER",
            "CPS1988",
            "np.log(wage) ~ experience + I(experience**2) + education + ethnicity"
            " + region * smsa + parttime",
        ),
        ("ggplot2", "diamonds", "np.log(price) ~ np.log(carat) + cut + color + clarity"),
    ],
)
def test_large_real_data(package, name, formula):
    data = dataset(name, package)
    fit, other = (data.robust.regress(formula, seed=seed) for seed in (0, 1))
    assert fit.converged
    assert fit.outliers().mean() < 0.05
    assert_allclose(fit.params, other.params, atol=1e-6)
    assert_allclose(fit.params, smf.ols(formula, data).fit().params, atol=0.1)


@pytest.mark.parametrize("rows", [200, 2000, 60_000])
@pytest.mark.parametrize("terms", ["bs(x, df=4)", "bs(x, df=9)", "cr(x, df=6) - 1"])
def test_splines(rng, rows, terms):
    data = pd.DataFrame({"x": rng.uniform(-3, 3, rows)})
    data["y"] = 3 * np.sin(data.x) + rng.normal(size=rows)
    clean = smf.ols(f"y ~ {terms}", data.iloc[rows // 10 :]).fit().fittedvalues
    data.loc[: rows // 10 - 1, "y"] += 30
    misses = data.robust.regress(f"y ~ {terms}").fittedvalues[clean.index] - clean
    assert misses.abs().quantile(0.99) < 8 / rows**0.5
