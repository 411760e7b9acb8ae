"""Values that differ in their last bits are ties, and nothing else is."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION, SCALE

ROBUST_SCALES = [name for name in SCALE if name != "std"]
PAIRS = [
    (0.3, 0.1 + 0.2),
    (3e-12, np.nextafter(3e-12, 1)),
    (1e9, 1e9 + 1.2e-7),
    (0.0, 0.1 + 0.2 - 0.3),
]


def nearly_tied(rng, one, other):
    others = one + (abs(one) or 1.0) * np.linspace(-1, 1, 20)
    return pd.Series(rng.permutation([one] * 40 + [other] * 40 + [*others]), name="x")


@pytest.mark.parametrize("method", ROBUST_SCALES)
@pytest.mark.parametrize("pair", PAIRS)
def test_the_scale_is_zero_on_every_host(rng, method, pair):
    x = nearly_tied(rng, *pair)
    assert x.nunique() == 22
    with pytest.warns(DegenerateDataWarning, match="scale is 0") as caught:
        found = [
            x.robust.scale(method),
            x.groupby(np.zeros(100)).robust.scale(method).item(),
            xr.DataArray(x.to_numpy(), dims="t").robust.scale("t", method=method).item(),
            pd.concat([x] * 3).rolling(100).robust.scale(method).max(),
        ]
    assert (found, len(caught)) == ([0] * 4, 4)


@pytest.mark.parametrize("method", [name for name in COLUMN_LOCATION if name != "mean"])
@pytest.mark.parametrize("pair", PAIRS)
def test_ties_score_zero_and_are_not_flagged(rng, method, pair):
    x = nearly_tied(rng, *pair)
    is_tie = x.isin(pair)
    with pytest.warns(DegenerateDataWarning, match="scale is 0"):
        scores, flags = x.robust.zscore(method), x.robust.outliers(method=method)
    assert (scores[is_tie] == 0).all()
    assert flags.equals(~is_tie)


def test_a_constant_but_for_a_bit_has_no_deviation():
    x = pd.Series([0.3, 0.1 + 0.2] * 5)
    assert x.robust.scale("std") == 0
    assert (x.robust.zscore("mean") == 0).all()


def test_qn_sees_ties_away_from_the_median():
    with pytest.warns(DegenerateDataWarning, match="scale is 0"):
        assert pd.Series([0.3, 0.1 + 0.2, 3.3, 1.1 * 3] * 10).robust.scale("qn") == 0


@pytest.mark.parametrize("method", SCALE)
def test_dense_values_far_from_zero_are_not_ties(rng, method):
    x = pd.Series(1e-5 * rng.normal(size=2000) + 1e9)
    assert_allclose(x.robust.scale(method), (x - 1e9).robust.scale(method), rtol=0.01)


@pytest.mark.parametrize("far", [1e15, 1e16, 1e17, 1e300])
def test_real_values_beside_enormous_ones_are_not_ties(rng, far):
    for bulk in (rng.normal(size=80), rng.integers(-2, 3, 80)):
        found, expected = (pd.Series([*bulk, *[size] * 20]).robust.scale() for size in (far, 1e3))
        assert found == expected > 0
