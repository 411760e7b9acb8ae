"""The default method: what it resists, what it keeps, and what it leaves unchanged."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from robust_accessor.estimators.glm.leverage import outlyingness
from tests.simulations.glm import (
    draw,
    fit,
    five_normal,
    lognormal,
    normal,
    with_bad_leverage,
    with_factor,
)


def errors(result):
    return np.linalg.norm(result.cov_root, axis=1)


@pytest.mark.parametrize("place", [3.5, 6, 1e3, 1e300])
@pytest.mark.parametrize(
    ("response", "predictors", "truth", "allowed"),
    [
        ("binary", normal, (0, 2), 0.3),
        ("binary", with_factor, (0, 2), 0.3),
        ("Poisson", five_normal, (1, 0.5), 0.1),
        ("negative binomial, size 2", normal, (1, 0.5), 0.1),
        ("gamma, shape 2", normal, (1, 0.5), 0.1),
    ],
)
def test_a_tenth_of_bad_leverage_points_is_resisted(
    rng, response, predictors, truth, allowed, place
):
    x, y, family = draw(rng, response, predictors, 2000, truth)
    x[:200, 1], y[:200] = place, 0.1 * (family == "gamma")
    result = fit(x, y, family, "weighted")
    assert abs(result.params[1] - truth[1]) < allowed
    assert not result.weights[:200].any()


@pytest.mark.parametrize("response", ["Poisson", "negative binomial, size 0.7", "gamma, shape 2"])
@pytest.mark.parametrize("code", [9999, 1e300])
def test_codes_in_the_response_are_left_out(rng, response, code):
    x, y, family = draw(rng, response, normal, 400, (1, 0.5))
    clean = fit(x[60:], y[60:], family, "weighted", "HC")
    y[:60] = code
    assert (np.abs(fit(x, y, family, "weighted").params - clean.params) < errors(clean) / 2).all()


def test_a_cluster_that_only_the_correlation_shows_is_resisted(rng):
    x = np.column_stack([np.ones(1000), rng.normal(size=(1000, 2)) @ [[1, 0.95], [0, 0.3]]])
    y = rng.binomial(1, expit(x[:, 1])) * 1.0
    x[:100, 1:], y[:100] = (1.3, -1.3), 0
    assert_allclose(fit(x, y, "binomial", "weighted").params, [0, 1, 0], atol=0.5)
    assert fit(x, y, "binomial", "mqle").params[1] < 0


@pytest.mark.parametrize("response", ["binary", "Poisson", "gamma, shape 2"])
def test_the_long_tail_of_a_sound_predictor_is_kept(rng, response):
    sample = draw(rng, response, lognormal, 1000, (0.5, 0.3))
    result, likeliest = fit(*sample, "weighted", "asymptotic"), fit(*sample, "ml", "asymptotic")
    assert result.left_out == 0
    assert (errors(result) < 1.12 * errors(likeliest)).all()


@pytest.mark.parametrize("count", [1000, 25_000])
def test_a_tail_where_the_effect_flattens_loses_few_rows(rng, count):
    x = np.column_stack([np.ones(count), rng.lognormal(0, 1.25, count)])
    y = rng.binomial(1, expit(np.log(x[:, 1]))) * 1.0
    result = fit(x, y, "binomial", "weighted")
    assert result.is_central  # Hausman's test failed.
    assert result.left_out < 0.02 * count


@pytest.mark.parametrize(
    ("response", "truth"), [("binary", (0, 1)), ("negative binomial, size 2", (1, 0.5))]
)
def test_sound_rows_of_high_leverage_stay_beside_a_bad_cluster(rng, response, truth):
    x, y, family = draw(rng, response, five_normal, 2000, truth)
    x[:200, 1], y[:200] = rng.normal(3.2, 0.2, 200), 0
    result = fit(x, y, family, "weighted")
    assert np.mean(result.weights[:200] == 0) > 0.95
    assert np.mean(result.weights[200:] == 0) < 0.02
    assert result.params[1] == pytest.approx(truth[1], rel=0.2)


@pytest.mark.parametrize(
    ("response", "power", "dispersion"),
    [("negative binomial, size 2", 2, 0.5), ("counts, variance 4 times the mean", 1, 3)],
)
def test_overdispersion_is_measured_and_does_not_bias_the_fit(rng, response, power, dispersion):
    result = fit(*draw(rng, response, normal, 10_000, (1, 0.5)), "weighted", "HC")
    assert (result.power, result.dispersion) == (power, pytest.approx(dispersion, rel=0.1))
    assert (np.abs(result.params - (1, 0.5)) < 3 * errors(result)).all()


def test_intervals_cover_on_overdispersed_counts(rng):
    fits = [
        fit(*draw(rng, "negative binomial, size 2", normal, 150, (1, 0.5)), "weighted", "HC")
        for _ in range(50)
    ]
    scores = np.array([(each.params - (1, 0.5)) / errors(each) for each in fits])
    assert 0.8 < np.sqrt(np.mean(scores**2)) < 1.2


@pytest.mark.parametrize("response", ["binary", "negative binomial, size 2", "gamma, shape 2"])
def test_order_origin_and_units_change_nothing(rng, response):
    x, y, family = draw(rng, response, five_normal, 300, (0.5, 1))
    x[:20, 1], y[:20] = 5, 0.1 * (family == "gamma")
    order, units = rng.permutation(300), np.array([1, 1e-12, -1e14, 1, 1, 1])
    moved = (x + np.array([0, 0, 0, 1e6, 0, 0])) * units
    first, second = (
        fit(x, y, family, "weighted", "HC"),
        fit(moved[order], y[order], family, "weighted", "HC"),
    )
    assert_allclose((second.params * units)[1:], first.params[1:], atol=1e-4)
    assert_allclose((errors(second) * np.abs(units))[1:], errors(first)[1:], rtol=1e-3)


@pytest.mark.parametrize("method", ["weighted", "mqle", "by"])
def test_swapping_yes_and_no_changes_the_signs(rng, method):
    x, y, family = draw(rng, "binary", with_factor, 300, (-1, 1))
    assert_allclose(
        fit(x, 1 - y, family, method).params, -fit(x, y, family, method).params, atol=1e-6
    )


def test_a_level_whose_rows_all_have_high_leverage_is_fitted(rng):
    x = np.column_stack([np.ones(300), rng.normal(size=300), np.arange(300) < 6])
    x[:6, 1] += 5
    y = rng.poisson(np.exp(x @ [1, 0.5, 1])) * 1.0
    x[-30:, 1], y[-30:] = 3.5, 0
    assert_allclose(fit(x, y, "poisson", "weighted").params, [1, 0.5, 1], atol=0.4)


@pytest.mark.parametrize(("bad", "place"), [(2500, 3), (150, 2.5), (1, 1e4)])
def test_bad_leverage_is_found_among_many_rows_whether_or_not_the_sample_shows_it(rng, bad, place):
    x, y, family = draw(rng, "Poisson", normal, 25_000, (1, 0.5))
    x[:bad, 1], y[:bad] = place, 0
    result = fit(x, y, family, "weighted")
    assert not result.weights[:bad].any()
    assert_allclose(result.params, (1, 0.5), atol=0.015)


@pytest.mark.parametrize("is_spoiled", [False, True])
def test_many_rows_with_rare_events_lose_none_to_the_sample(rng, is_spoiled):
    x, y, family = draw(rng, "binary", five_normal, 30_000, (-7, 1))
    likeliest = fit(x[3000:], y[3000:], family, "ml", "asymptotic")
    if is_spoiled:
        x[:3000, 1], y[:3000] = 6, 0
    result = fit(x, y, family, "weighted")
    assert (np.abs(result.params - likeliest.params) < 2 * errors(likeliest)).all()
    assert result.left_out >= 3000 if is_spoiled else result.left_out == 0


@pytest.mark.parametrize("predictors", [5, 10])
def test_a_cluster_does_not_hide_among_many_predictors(rng, predictors):
    case = ("Poisson", partial(normal, size=predictors), 500, (0, 0.5))
    slopes = [with_bad_leverage(rng, case, 3, "weighted") for _ in range(5)]
    assert np.mean(slopes) == pytest.approx(0.5, abs=0.1)


def test_what_cancellation_leaves_of_zero_has_no_part_in_leverage(rng):
    column, rows = np.r_[np.zeros(85), rng.normal(size=15)], np.arange(100)
    rounded = column + (column == 0) * rng.choice([0, 0.1 + 0.2 - 0.3, 0.3 - 0.1 - 0.2], 100)
    other = rng.normal(size=100)
    assert_allclose(outlyingness([rounded, other], rows), outlyingness([column, other], rows))


@pytest.mark.parametrize("method", ["ml", "mqle"])
def test_a_fill_value_in_one_predictor_spares_the_slope_of_another(rng, method):
    x, y, family = draw(rng, "Poisson", five_normal, 500, (1, 0.5))
    x[0, 2] = 9.97e36
    assert fit(x, y, family, method).params[1] == pytest.approx(0.5, abs=0.1)
