"""The quick, seeded part of the reproductions."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from robust_accessor import _normal, theory
from tests.papers import experiments, printed
from tests.report import repeat


def test_hubers_tables():
    for k, values in printed.HUBER_I.items():
        ours = [theory.huber_variance(k, share) for share in printed.HUBER_I_CONTAMINATION]
        assert_allclose(ours, values, atol=1e-3)
    for k, share in printed.HUBER_I_MINIMAX.items():
        assert experiments.contamination_for(k, theory.huber_k, 0.9) == pytest.approx(
            share, abs=1e-4
        )
    for share, values in printed.HUBER_II.items():
        assert_allclose(theory.kolmogorov_constants(share), values, atol=0.012)
    for tuning, text in printed.HUBER_III.items():
        last_digit = 10.0 ** (2 - len(text))
        assert experiments.huber_table_iii(tuning) == pytest.approx(float(text), abs=last_digit)
    for k, values in printed.HUBER_IV.items():
        shares = printed.HUBER_IV_CONTAMINATION
        ours = [theory.huber_variance(k, share, scale_known=False) for share in shares]
        assert_allclose(ours, values, rtol=4e-3)  # Huber interpolated this table.


def test_hubers_bias_bounds():
    ours = [theory.max_bias("location", "huber", share) for share in (0.1, 0.01, 0.001)]
    assert_allclose(ours, [0.17, 0.021, 0.0027], rtol=0.02)


@pytest.mark.parametrize(("family", "method"), printed.MAX_BIAS)
def test_maximum_biases(family, method):
    for share, value in printed.MAX_BIAS[family, method].items():
        last_digit = 0.1 if family == "scatter" else 0.01
        assert theory.max_bias(family, method, share) == pytest.approx(value, abs=last_digit)
    assert theory.max_bias(family, method, 0.5) == np.inf


def test_the_limit_of_minimaxity():
    def excess(share):
        bias, bound = (theory.max_bias("location", name, share) for name in ("mpm", "lower_bound"))
        return bias - bound - 1e-9

    assert brentq(excess, 0.2, 0.4) == pytest.approx(0.3144, abs=1e-3)


def test_a_bias_without_a_formula_is_an_error():
    with pytest.raises(ValueError, match=r"no formula .* 'cmp'"):
        theory.max_bias("regression", "cmp", 0.1)
    with pytest.raises(ValueError, match=r"in \[0, 1\); got -0.1"):
        theory.huber_k(-0.1)


def test_bisquare_corners():
    assert_allclose([_normal.bisquare_tuning(e) for e in (0.85, 0.95)], [3.4437, 4.685061], 1e-5)


@pytest.mark.skipif(experiments.KANGAROO_VARIABLE not in os.environ, reason="needs the skull data")
def test_kangaroo_skulls():
    for case, values in printed.KANGAROOS.items():
        tolerance = 0.013 if case == ("giganteus", "hr_weighted") else 1e-4
        assert_allclose(experiments.kangaroo_location(*case), values, rtol=tolerance)


@pytest.mark.parametrize("case", [("hr", 2, 50), ("hr", 5, 30)])
def test_breakdown(case):
    assert repeat(experiments.breakdown, 2, *case)[0] == pytest.approx(
        printed.BREAKDOWN[case], abs=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SD0", "SD90", "MP", "MP, default", "MPM, default"])
def test_efficiency(name):
    ours, error = experiments.efficiency(100, 5, name)
    column = printed.EFFICIENCY_OF.index(name.removesuffix(", default"))
    assert ours + error > 0.9 * printed.EFFICIENCY[5][column]


@pytest.mark.slow
@pytest.mark.parametrize("case", [(2, 0.0, 0), (2, 0.2, 2), (4, 0.1, 4)])
def test_condition_numbers(case):
    expected = dict(zip(printed.CONDITION_OF, printed.CONDITION[case], strict=True))
    for name in ("PE", "CAU", "COV"):
        ours, error = repeat(experiments.log_condition, 20, *case, name)
        assert ours == pytest.approx(expected[name], abs=0.15 + 3 * error)
    ours, error = repeat(experiments.log_condition, 30, *case, "PE, default")
    assert ours < expected["PE"] + 2 * error  # In two columns it is level with the paper's.


@pytest.mark.slow
@pytest.mark.parametrize("name", ["MP", "CMP", "1-MP", "1-CMP"])
@pytest.mark.parametrize("case", [(2, 0.1), (5, 0.0), (5, 0.2)])
def test_squared_errors(case, name):
    means, errors = repeat(experiments.squared_errors, 40, *case, name)
    expected = printed.SQUARED_ERROR[case][printed.SQUARED_ERROR_OF.index(name)]
    assert (means - 2 * errors).max() < 1.25 * expected
