"""Agreement with R's robustbase and MASS, whose values ``make_fixtures.R`` wrote down."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import allowing_our_warnings, dataset, on_all_others

R = json.loads(Path(__file__).with_name("values.json").read_text())

SAME_SOLUTION = 1e-6
# R rounds its constants, such as 1.54764 for the M-scale and 0.6745 for the MAD.
ROUNDED_CONSTANTS = 1e-3
FROM_A_SMALLER_SCALE = 0.02


@pytest.fixture(params=R["regression"])
def case(request):
    data, expected = dataset(request.param), R["regression"][request.param]
    formula = on_all_others(data, expected["response"])
    return lambda method, **options: data.robust.regress(formula, method, **options), expected


def test_s_and_mm(case):
    fit, expected = case
    s, mm = fit("s"), fit("mm")
    assert s.scale <= expected["s_scale"][0] * (1 + 1e-5)
    is_same = s.scale > expected["s_scale"][0] * (1 - 1e-5)
    if is_same:
        assert_allclose((s.params - expected["s"]) / s.bse, 0, atol=ROUNDED_CONSTANTS)
    tolerance = ROUNDED_CONSTANTS if is_same else FROM_A_SMALLER_SCALE
    assert_allclose((mm.params - expected["mm"]) / mm.bse, 0, atol=tolerance)


def test_lts_is_no_worse(case):
    fit, expected = case
    objective = np.sort(fit("lts").resid ** 2)[: expected["lts_kept"][0]].sum()
    assert objective <= expected["lts_objective"][0] * (1 + SAME_SOLUTION)


def test_huber_regression(case):
    fit, expected = case
    huber = fit("huber", cov_type="asymptotic")
    assert_allclose((huber.params - expected["huber"]) / huber.bse, 0, atol=ROUNDED_CONSTANTS)
    assert_allclose([huber.scale], expected["huber_scale"], rtol=ROUNDED_CONSTANTS)
    # MASS divides the variance of psi' by n - 1, and Huber and statsmodels by n.
    assert_allclose(huber.bse, expected["huber_errors"], rtol=0.01)


@pytest.mark.parametrize("name", R["scatter"])
def test_mcd(name):
    expected = R["scatter"][name]
    data = dataset(name).iloc[:, : expected["columns"][0]]
    raw = data.robust.fit_scatter("mcd", reweight=False)
    closest = data.loc[raw.distances().nsmallest(expected["kept"][0]).index]
    gain = expected["log_determinant"][0] - np.linalg.slogdet(closest.cov())[1]
    assert gain > -SAME_SOLUTION
    if gain < SAME_SOLUTION:
        assert_allclose(raw.location, expected["raw_center"], rtol=SAME_SOLUTION)
        assert_allclose(raw.scatter.to_numpy().ravel(), expected["raw_scatter"], rtol=1e-4)
        assert_allclose(data.robust.location("mcd"), expected["center"], rtol=SAME_SOLUTION)
        assert_allclose(data.robust.corr("mcd").to_numpy().ravel(), expected["corr"], atol=1e-6)


def test_qn_with_its_small_sample_factors():
    column = dataset("bushfire").V3
    with allowing_our_warnings():
        found = [column.head(count).robust.scale("qn") for count in range(2, 39)]
    assert_allclose(found, R["qn_of_first_rows"], rtol=ROUNDED_CONSTANTS)


def test_proposal_2():
    light = dataset("starsCYG").log_light
    assert_allclose([light.robust.location(), light.robust.scale("huber")], R["huber"], rtol=1e-5)
