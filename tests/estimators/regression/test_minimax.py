"""MP and CMP at the biases of the paper's Table 1, and the efficient estimator built on them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from robust_accessor import theory
from robust_accessor.estimators.regression.methods import REGRESSION
from robust_accessor.results.cov_types import recall_choice
from tests.clusters import Place, squared_errors
from tests.helpers import (
    allowing_our_warnings,
    dataset,
    may_misfit,
    normal_frame,
    on_all_others,
    row_numbers,
)

BOUND = theory.max_bias("regression", "lower_bound", 0.2)


@pytest.mark.parametrize("columns", [2, 10])
@pytest.mark.parametrize(
    "place",
    [Place(1.4, 2.3), Place(3, 1.5, 1), Place(100, 0.8, 0.5), Place(3, 1.7, 0.05, 2)],
    ids=str,
)
def test_cmp_stays_near_the_lower_bound(rng, place, columns):
    assert squared_errors([place.sample(rng, 10_000, columns)], "cmp") < 0.53**2


@pytest.mark.parametrize(("method", "bias"), [("mp", 2 * BOUND), ("cmp", BOUND)])
def test_the_biases_of_theorem_4_1(method, bias):
    places = [Place(3, 0.8), Place(3, 1.1), Place(3, 1.5), Place(10, 0.75), Place(10, 1)]
    errors = squared_errors([place.samples(1, 10_000, 3)[0] for place in places], method)
    assert errors.max() ** 0.5 == pytest.approx(bias, rel=0.15)


@pytest.mark.parametrize(
    "place", [Place(2, 2, 0.3), Place(5, 1.1, 0.3, 2), Place(3, 1.5, 1)], ids=str
)
def test_minimax_has_a_fraction_of_the_error_of_mm(place):
    samples = place.samples(4, 500, 4, intercept=True)
    ours, theirs = (squared_errors(samples, method).mean() for method in ("minimax", "mm"))
    assert ours < min(0.45, theirs / 2)


@pytest.mark.parametrize(("share", "place"), [(0.2, Place(2, 10, 0.3)), (0.4, Place(3, 30, 1))])
def test_far_outliers_cost_only_their_rows(share, place):
    samples = place.samples(5, 500, 4, share=share)
    clean = [(x[round(500 * share) :], y[round(500 * share) :]) for x, y in samples]
    assert squared_errors(samples, "minimax").mean() < 1.5 * squared_errors(clean, "ols").mean()


def test_efficiency_and_coverage_on_clean_data(rng):
    frame = normal_frame(rng, 100 * 200, 4).assign(g=np.arange(100 * 200) // 200)
    ours, ols = (frame.groupby("g").robust.regress("d ~ a + b + c", m) for m in ("minimax", "ols"))
    assert np.square(ols.params.to_numpy()).sum() > 0.83 * np.square(ours.params.to_numpy()).sum()
    assert 0.92 < (ours.pvalues.to_numpy() > 0.05).mean() < 0.98


@may_misfit
def test_resampled_errors_do_not_follow_a_cluster(rng):
    x, y = Place(3, 0.5, 0.05).sample(rng, 2000, 1, 0.1)
    robust = pd.DataFrame({"x": x[:, 0], "y": y}).robust
    fit, sandwich = (robust.regress("y ~ x", "minimax", cov_type=kind) for kind in (None, "HC"))
    assert fit.cov_type == "resampled"
    assert sandwich.bse.x < fit.bse.x < 0.06


def test_minimax_starts_from_the_cmp():
    data = dataset("hbk")
    fit, cmp = (data.robust.regress(on_all_others(data, "Y"), m) for m in ("minimax", "cmp"))
    assert_array_equal(fit.start, cmp.params)
    assert row_numbers(fit.outliers()) == set(range(1, 11))


@pytest.mark.parametrize("levels", [3, 12, 60])
def test_factors_and_weights(rng, levels):
    x, y = Place(3, 1.5, 0.3).sample(rng, 1500, 2)
    frame = pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "g": rng.integers(levels, size=1500)})
    frame["w"] = rng.uniform(0.5, 2, 1500)
    frame["y"] = frame.g + y / np.sqrt(frame.w)
    fit = frame.robust.regress("y ~ a + b + C(g)", "minimax", weights="w")
    assert np.linalg.norm(fit.params[["a", "b"]]) < 0.6
    assert fit.params[f"C(g)[T.{levels - 1}]"] == pytest.approx(levels - 1, abs=0.9)
    assert fit.bse.b == pytest.approx(1500**-0.5, rel=0.5)


def test_a_sparse_term_whose_rows_the_start_rejects():
    polls = dataset("AustralianElectionPolling", "pscl").sample(frac=1, random_state=0)[::2]
    formula = "ALP ~ Nat + Dems + sampleSize + Green + Lib + OneNation"
    with allowing_our_warnings():
        fit = polls.robust.regress(formula, "minimax")
    assert (fit.params.drop("Intercept").abs() < 10).all()


@pytest.mark.parametrize("method", ["mp", "cmp"])
def test_the_options_of_the_papers_algorithm_imply_it(rng, method):
    frame = normal_frame(rng, 60)
    for own in ({"subsets": 50}, {"version": "p2"}):
        fit = frame.robust.regress("c ~ a + b", method, **own)
        assert fit.options["algorithm"] == "subsample"
        assert_array_equal(
            frame.robust.regress("c ~ a + b", method, **fit.options).params, fit.params
        )
        with pytest.raises(TypeError, match="is not used by algorithm='minimax'"):
            frame.robust.regress("c ~ a + b", method, algorithm="minimax", **own)


def test_a_stored_fit_is_resampled_by_the_algorithm_that_made_it():
    released = {"version": "p1", "subsets": None, "seed": 0, "reweight": False}
    assert recall_choice(REGRESSION, "cmp", released).options["algorithm"] == "subsample"
