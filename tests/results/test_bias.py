"""Intervals that allow for the bias of a share of wrong rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from scipy.stats import norm

from robust_accessor import DegenerateDataWarning, theory
from robust_accessor.estimators.common.bias_bounds import least_biases
from tests.clusters import Place
from tests.helpers import may_misfit, normal_frame


def widening(fit, share=0.1):
    return (fit.conf_int(contamination=share) - fit.conf_int())[1]


def covers_zero(limits):
    return limits[0] < 0 < limits[1]


def test_the_least_bias_is_the_papers_if_the_wrong_rows_are_the_far_ones(rng):
    x = rng.normal(size=(10_000, 2))
    x[:1000] = 1e300
    bounds = [theory.max_bias(family, "lower_bound", 0.1) for family in ("location", "regression")]
    found = least_biases(np.column_stack([np.ones(10_000), x * [1e-9, 1]]), 0.1)
    assert_allclose(found * [1, 1e-9, 1], [bounds[0], bounds[1], bounds[1]], rtol=0.03)


@pytest.mark.parametrize("share", [0.01, 0.04, 0.1])
def test_a_level_is_unbounded_once_half_of_it_may_be_wrong(share):
    is_level = np.arange(1000) < 150
    for dummy in (is_level, ~is_level):
        found = least_biases(np.column_stack([np.ones(1000), dummy]), share)[1]
        assert found == pytest.approx(theory.max_bias("location", "median", share / 0.15), 1e-3)


@may_misfit
@pytest.mark.parametrize(
    "place", [Place(3, 0.5, 0.05), Place(10, 0.2), Place(1.5, 2, 0.5)], ids=str
)
def test_a_regression_covers_where_its_plain_interval_fails(place):
    for x, y in place.samples(3, 2000, 2, 0.1):
        fit = pd.DataFrame(x, columns=["a", "b"]).assign(y=y).robust.regress("y ~ a + b", "minimax")
        assert not covers_zero(fit.conf_int().loc["a"])
        assert covers_zero(fit.conf_int(contamination=0.1).loc["a"])
        assert widening(fit)["a"] < 2.5 * theory.max_bias("regression", "lower_bound", 0.1)


@may_misfit
def test_a_cluster_that_pins_the_fit_does_not_narrow_the_interval():
    samples = Place(10, 0.33, 0.05).samples(20, 1000, 1, 0.1)
    frames = (pd.DataFrame({"x": x[:, 0], "y": y}) for x, y in samples)
    fits = [frame.robust.regress("y ~ x", "minimax") for frame in frames]
    assert min(fit.bse.x for fit in fits) < 0.01
    assert all(covers_zero(fit.conf_int(contamination=0.1).loc["x"]) for fit in fits)


def test_weights_and_collinear_terms(rng):
    frame = normal_frame(rng, 300).assign(w=rng.uniform(0.5, 2, 300)).eval("twice = 2 * a")
    with pytest.warns(DegenerateDataWarning, match="'twice'"):
        fit = frame.robust.regress("c ~ 0 + a + twice", "minimax", weights="w")
    scaled = frame.mul(np.sqrt(frame.w), axis=0).robust.regress("c ~ 0 + a", "minimax")
    assert_allclose(widening(fit), [widening(scaled)["a"], np.nan], rtol=1e-4)


def test_hubers_bound_is_reached_by_far_outliers():
    good = norm.ppf((np.arange(9000) + 0.5) / 9000)
    for options in ({}, {"k": 1}, {"scale": 2}):
        fit = pd.Series([*good, *[1e9] * 1000]).robust.fit_location("huber", **options)
        assert 0.8 < fit.params.iloc[0] / widening(fit).iloc[0] < 1


def test_the_medians_bound_holds_when_the_outliers_shrink_the_mad():
    good, bias = (
        norm.ppf((np.arange(900) + 0.5) / 900),
        brentq(lambda t: 0.9 * norm.cdf(t) - 0.5, 0, 1),
    )
    fit = pd.Series([*good, *[bias] * 100]).robust.fit_location("median")
    assert widening(fit).iloc[0] == pytest.approx(bias * (1 + 6 / 1000**0.5), rel=0.03)
    assert_array_equal(fit.conf_int(contamination=0), fit.conf_int())


@pytest.mark.parametrize(
    ("fit", "cause"),
    [
        (lambda r: r.regress("c ~ a"), "method 'projection'"),
        (lambda r: r.regress("c ~ a", "cmp", subsets=50), "algorithm='subsample'"),
        (lambda r: r.regress("c ~ a", "mp", reweight=True), "reweight=True"),
        (lambda r: r.glm("I(c > 0) ~ a", "binomial"), "method 'weighted'"),
        (lambda r: r.fit_location("mean"), "method 'mean'"),
    ],
)
def test_other_methods_refuse_and_name_those_that_can(rng, fit, cause):
    with pytest.raises(ValueError, match=f"{cause}.*'minimax', 'cmp', 'mp'.*'median', 'huber'"):
        fit(normal_frame(rng, 60).robust).conf_int(contamination=0.1)


def test_bad_shares_and_removed_rows(rng):
    robust = normal_frame(rng, 60).robust
    fit = robust.regress("c ~ a", "minimax")
    for share, message in [(-0.1, r"in \[0, 0.5\)"), (10, r"in \[0, 0.5\)"), (0.4, "at most 0.3")]:
        with pytest.raises(ValueError, match=message):
            fit.conf_int(contamination=share)
    for each in (fit, robust.fit_location("huber")):
        with pytest.raises(ValueError, match="remove_data"):
            each.remove_data().conf_int(contamination=0.1)
