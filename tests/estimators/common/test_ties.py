"""Values that differ in their last bits give what equal values give."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning
from robust_accessor.estimators.common.units import measure_units
from tests.helpers import may_misfit, normal_frame

NEAR_TIES = {
    "sum": [0.3, 0.1 + 0.2],
    "three bits": 0.2236 + np.spacing(0.2236) * np.arange(-3, 4),
    "large": [1e9 + 0.3, np.nextafter(1e9 + 0.3, 0)],
    "zero": [0.0, 0.1 + 0.2 - 0.3],
    "both signs": [0.1 + 0.2 - 0.3, 0.3 - 0.1 - 0.2, 1e-17],
    "mostly exact": [0.0] * 3 + [1e-17],
    "cancelled": [0.0, 100.1 + 0.2 - 100.3],
}


def tied_columns(rng, kind, count=100, others=15):
    """Return a column with near ties, and the same with exact ones."""
    near = np.resize(NEAR_TIES[kind], count)
    exact = np.full(count, np.median(near).round(10))
    near[:others] = exact[:others] = exact[0] + rng.normal(size=others)
    return near, exact


@pytest.mark.parametrize("kind", NEAR_TIES)
@pytest.mark.parametrize("factor", [1e-12, 1, 1e12, 1e150])
@pytest.mark.parametrize("centre", [True, False])
def test_units_are_those_of_exact_ties(rng, kind, factor, centre):
    x = np.column_stack(tied_columns(rng, kind)) * factor
    units = measure_units(x, centre=centre)
    assert units.is_tied.all()
    assert_allclose(*units.unit, rtol=1e-5)
    assert_allclose(*units.standardize(x).T, rtol=1e-4)


@pytest.mark.parametrize("size", 10.0 ** np.arange(12, 22))
def test_outliers_of_any_size_make_no_ties(rng, size):
    x = rng.normal(size=(200, 4))
    x[:, 1], x[:, 2], x[:, 3] = x[:, 1].round(1), rng.poisson(2, 200), 1e9 + x[:, 3]
    x[:40] = size
    assert not measure_units(x).is_tied.any()


def test_a_large_offset_makes_no_ties(rng):
    x = rng.normal(size=(200, 3)) * [1e-5, 1, 1e6] + [1e9, 1e14, 1.7e18]
    assert not measure_units(x).is_tied.any()


@pytest.mark.parametrize("kind", NEAR_TIES)
@pytest.mark.parametrize("method", ["projection", "mcd"])
def test_a_joint_fit_names_the_column(rng, kind, method):
    frame = normal_frame(rng, 100, 2)
    with pytest.warns(DegenerateDataWarning, match="equal in 'k'"):
        found = frame.assign(k=tied_columns(rng, kind)[0]).robust.distances(method)
    assert_allclose(found, frame.robust.distances(method))


def test_the_classical_fit_sees_a_constant(rng):
    frame = normal_frame(rng, 100, 2).assign(k=np.resize(NEAR_TIES["sum"], 100))
    with pytest.warns(DegenerateDataWarning, match="equal in 'k'"):
        assert frame.robust.corr("classical")["k"].isna().all()


@pytest.mark.parametrize(
    "counts", [(20, 30, 30, 20), (10, 35, 10, 35, 10), (5, 9, 30, 9, 30, 9, 5)]
)
@pytest.mark.parametrize("method", ["ols", "projection", "huber"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_polynomial_contrasts(rng, counts, method, is_weighted):
    k = np.repeat(np.arange(1, len(counts) + 1), counts)
    frame = pd.DataFrame({"k": k, "y": k**2 + 0.1 * rng.normal(size=len(k))})
    weights = rng.uniform(1, 2, len(k)) if is_weighted else np.ones(len(k))
    found = frame.robust.regress("y ~ C(k, Poly)", method, weights=weights).params
    expected = smf.wls("y ~ C(k, Poly)", frame, weights=weights).fit().params
    assert_allclose(found, expected, atol=1e-10 if method == "ols" else 0.1)


@pytest.mark.parametrize("kind", NEAR_TIES)
@pytest.mark.parametrize("formula", ["y ~ a + k", "y ~ a + k - 1"])
@may_misfit  # Without its intercept the model is wrong.
def test_a_nearly_tied_predictor(rng, kind, formula):
    near, exact = tied_columns(rng, kind, others=30)
    frame = normal_frame(rng, 100, 2).eval("y = a + 0.1 * b")
    frame["y"] += exact - exact[-1]
    found, expected = (frame.assign(k=k).robust.regress(formula).params for k in (near, exact))
    assert_allclose(found, expected, rtol=1e-4, atol=1e-12)


def test_a_predictor_that_is_constant_but_for_its_last_bit(rng):
    frame = normal_frame(rng, 100, 2).assign(k=np.resize(NEAR_TIES["sum"], 100))
    with pytest.warns(DegenerateDataWarning, match="'k' cannot be estimated"):
        frame.robust.regress("b ~ a + k")


@pytest.mark.parametrize("kind", NEAR_TIES)
def test_a_nearly_tied_response(rng, kind):
    frame = normal_frame(rng, 100, 1).assign(y=tied_columns(rng, kind)[0])
    with pytest.warns(DegenerateDataWarning, match="are tied"):
        fit = frame.robust.regress("y ~ a", weights=rng.uniform(1, 2, 100))
    assert fit.scale == 0
    assert fit.outliers().sum() == 15
