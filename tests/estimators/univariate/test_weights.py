"""Sampling weights, against repeated rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robust_accessor.estimators.univariate.fit import estimate_stretches
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION, SCALE

CASES = [
    *(
        (family, name, {})
        for family in (COLUMN_LOCATION, SCALE)
        for name in family["huber"].weighted
    ),
    (COLUMN_LOCATION, "huber", {"scale": 0.1}),
    (SCALE, "huber", {"center": 0.5}),
]
every_case = pytest.mark.parametrize(("family", "name", "options"), CASES)


def estimate(family, name, options, values, weights=None, bounds=None):
    field = "scale" if family is SCALE else "center"
    bounds = np.array([0, len(values)]) if bounds is None else bounds
    choice = family.choose(name, options)
    return estimate_stretches(values, bounds[:-1], bounds[1:], choice, [field], weights)[field]


@every_case
@pytest.mark.parametrize("unit", [1.0, 0.1, 1e-300, 1e307])
def test_whole_weights_in_any_unit_repeat_the_rows(rng, family, name, options, unit):
    if "ddof" in family[name].options and not options:
        options = {"ddof": 0}
    bounds = np.cumsum([0, *rng.integers(5, 14, 60)])
    values, weights = rng.standard_t(2, bounds[-1]).round(1), rng.integers(0, 5, bounds[-1])
    values[::17] = np.nan
    repeated_bounds = np.concatenate([[0], np.cumsum(weights)])[bounds]
    assert_allclose(
        estimate(family, name, options, values, weights * unit, bounds),
        estimate(family, name, options, values.repeat(weights), bounds=repeated_bounds),
        atol=1e-9,
    )


@every_case
def test_equal_weights_change_nothing(rng, family, name, options):
    values = rng.standard_t(2, 30)
    weighted = estimate(family, name, options, values, np.full(30, 0.7))
    assert_allclose(weighted, estimate(family, name, options, values), atol=1e-12)


@pytest.mark.parametrize("name", ["huber", "biweight", "median"])
def test_many_light_outliers_do_no_harm(rng, name):
    values, weights = rng.normal(size=100), np.repeat([1.0, 0.01], [40, 60])
    found = [
        estimate(COLUMN_LOCATION, name, {}, np.where(weights < 1, far, values), weights)
        for far in (1e3, 1e300, np.inf)
    ]
    assert_allclose(found, found[0].item(), atol=1e-12)


def test_a_method_without_weights_names_those_with():
    values = np.arange(9.0)
    with pytest.raises(TypeError, match=r"'qn' cannot take weights.*can: 'mad', 'huber'"):
        estimate(SCALE, "qn", {}, values, values)
    with pytest.raises(TypeError, match=r"Proposal 1 .* cannot take weights"):
        estimate(COLUMN_LOCATION, "huber", {"proposal": 1}, values, values)
