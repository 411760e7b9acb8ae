"""Windows that slide give what each gives when it is sorted afresh."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from robust_accessor.estimators.univariate.fit import estimate_stretches
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION, SCALE
from robust_accessor.estimators.univariate.sliding import is_worth_sliding

COUNT = 1500
SERIES = {
    "heavy": lambda rng: rng.standard_cauchy(COUNT),
    "trend": lambda rng: 1e9 + np.arange(COUNT) ** 2.0 + rng.normal(size=COUNT),
    "shrinking": lambda rng: rng.normal(size=COUNT) * 0.8 ** np.arange(COUNT),
    "rounded": lambda rng: rng.normal(0, 0.5, COUNT).round(),
    "gaps": lambda rng: np.where(np.arange(COUNT) % 700 > 450, np.nan, rng.normal(size=COUNT)),
    "bursts": lambda rng: np.where(np.arange(COUNT) % 500 < 70, 1e300, rng.normal(size=COUNT)),
    "infinite": lambda rng: rng.normal(size=COUNT) / (np.arange(COUNT) % 500 > 110),
    "near ties": lambda rng: rng.choice([0.3, 0.1 + 0.2, 1, 2], COUNT, p=[0.4, 0.4, 0.1, 0.1]),
}
CHOICES = [
    (COLUMN_LOCATION.choose("huber", {}), ["center", "scale", "lower"]),
    (COLUMN_LOCATION.choose("huber", {"contamination": 0.2, "ddof": 0}), ["center", "scale"]),
    (COLUMN_LOCATION.choose("huber", {"proposal": 1}), ["center"]),
    (COLUMN_LOCATION.choose("median", {}), ["center", "scale", "min", "25%", "max"]),
    (SCALE.choose("huber", {"contamination": 0.05}), ["scale"]),
    (SCALE.choose("iqr", {}), ["scale"]),
]


@pytest.mark.parametrize(
    ("series", "length"), [*product(SERIES, [20, 201]), ("heavy", COUNT), ("bursts", COUNT)]
)
def test_sliding_equals_sorting(rng, series, length):
    with np.errstate(divide="ignore"):
        values = SERIES[series](rng)
    stops = np.arange(1, COUNT + 1)
    starts = np.maximum(stops - length, 0)
    assert is_worth_sliding(starts, stops)
    backwards = slice(None, None, -13)
    for choice, wanted in CHOICES[: 2 if length == COUNT else None]:
        slid = estimate_stretches(values, starts, stops, choice, wanted)
        plain = estimate_stretches(values, starts[backwards], stops[backwards], choice, wanted)
        assert_array_equal(slid.is_degenerate[backwards], plain.is_degenerate)
        assert_array_equal(slid["chance"][backwards] < 1e-4, plain["chance"] < 1e-4)
        for name in wanted:
            slack = 1e-13 * (series == "rounded")  # Its centre can be exactly 0.
            assert_allclose(slid[name][backwards], plain[name], 1e-9, slack, err_msg=name)


@pytest.mark.parametrize("burst", [1, 60])
def test_an_enormous_value_that_has_left_leaves_no_trace(rng, burst):
    values, stops = rng.normal(size=COUNT), np.arange(101, COUNT)
    spoiled = np.where(np.arange(COUNT) // burst == 200 // burst, 1e300, values)
    clean, found = (
        estimate_stretches(each, stops - 101, stops, *CHOICES[0]) for each in (values, spoiled)
    )
    assert_allclose(found["center"][240:], clean["center"][240:], rtol=0, atol=1e-13)
    assert_allclose(found["scale"][240:], clean["scale"][240:], rtol=1e-13)


def test_other_methods_get_long_windows_sorted(rng):
    values, stops = rng.standard_cauchy(COUNT), np.arange(600, COUNT, 2)
    choice = COLUMN_LOCATION.choose("trimmed", {})
    expected = [stats.trim_mean(values[stop - 600 : stop], 0.1) for stop in stops[::10]]
    found = estimate_stretches(values, stops - 600, stops, choice, ["center"])
    assert_allclose(found["center"][::10], expected)
