"""Which columns of a design count as dummies."""

import numpy as np
import pandas as pd
import pytest

from robust_accessor.estimators.common.units import measure_units
from robust_accessor.estimators.regression.design.column_kinds import DUMMY, SEARCHED, column_kinds


@pytest.mark.parametrize("count", [50, 600])
@pytest.mark.parametrize("fill", [9.97e36, -1e300])
def test_a_fill_value_does_not_make_a_column_two_valued(rng, count, fill):
    is_on = rng.random(count) < 0.3
    near_zero = rng.choice([0.0, 0.1 + 0.2 - 0.3], count)
    x = np.column_stack([rng.normal(size=count), np.where(is_on, 1, near_zero), 1e9 + is_on])
    x[0, 0] = fill
    assert column_kinds(x, measure_units(x), None).tolist() == [SEARCHED, DUMMY, DUMMY]


def test_a_fill_value_in_one_term_leaves_the_others_their_slopes(rng):
    frame = pd.DataFrame(rng.normal(size=(400, 2)), columns=["x", "z"])
    frame["y"] = rng.poisson(np.exp(1 + 0.5 * frame.z))
    frame.loc[0, "x"] = 9.97e36
    fit = frame.robust.glm("y ~ x + z", "poisson", method="ml")
    assert fit.params["z"] == pytest.approx(0.5, abs=0.1)
