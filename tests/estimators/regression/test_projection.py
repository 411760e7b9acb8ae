"""The default regression on the textbook data and under the paper's outliers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robust_accessor.estimators import fit_regression
from tests.helpers import (
    dataset,
    leverage_cluster,
    normal_frame,
    on_all_others,
    row_numbers,
)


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


def test_the_start_is_the_cmp():
    data = dataset("hbk")
    formula = on_all_others(data, "Y")
    cmp = data.robust.regress(formula, "cmp", algorithm="subsample")
    assert_allclose(data.robust.regress(formula).start, cmp.params)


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
