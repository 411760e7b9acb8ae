import numpy as np
import pytest

from robust_accessor.estimators.audit.rules.codes import find_codes

RNG = np.random.default_rng(0)
READINGS = RNG.normal(70, 10, 2000).round(1)
RATINGS = RNG.integers(1, 6, 500).astype(float)


@pytest.mark.parametrize("times", [5, 300, 20_000])
@pytest.mark.parametrize(
    ("rest", "codes"),
    [
        (READINGS, [-200]),
        (READINGS, [0]),
        (READINGS, [-9999, -999, 99999]),
        (np.append(READINGS, [-1e300, np.inf, np.nan]), [-200]),
        (READINGS, [9.97e36]),
        (RATINGS, [9]),
        (RATINGS, [97, 98, 99]),
        (RNG.poisson(8, 500) - 1.0 + RNG.integers(1, 3, 500), [-1]),
    ],
)
def test_codes_are_found_however_often_they_occur(rest, codes, times):
    assert find_codes(np.append(rest, np.repeat(codes, times))).tolist() == codes


@pytest.mark.parametrize(
    "values",
    [
        READINGS,
        READINGS.clip(60, 80),
        np.append(READINGS, [-200] * 4),
        RNG.lognormal(3, 1.5, 5000).round(),
        RNG.poisson(2, 5000),
        np.repeat([0, 1, 2, 5, 100], 20),
        np.repeat([-1, 0, 1], 20),
        np.repeat([0, 1], 20),
        np.full(20, 99),
        [],
    ],
)
def test_tails_caps_doses_and_rare_values_are_not_codes(values):
    assert len(find_codes(np.asarray(values, float))) == 0
