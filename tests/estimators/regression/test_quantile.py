"""Quantile regression against R's quantreg, and against a linear program."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from robust_accessor.estimators.regression.methods import quantile
from tests.helpers import allowing_our_warnings, dataset, normal_frame

# summary(rq(foodexp ~ income, q, engel), se = "nid"): both estimates, then both errors.
ENGEL = {
    0.1: [110.14157420495, 0.40176575930, 29.39767879761, 0.04024016767],
    0.5: [81.48224741694, 0.56018055121, 19.25066025211, 0.02827720968],
    0.9: [67.35087208013, 0.68629948037, 22.39538314545, 0.02849072238],
}


@pytest.mark.parametrize("q", ENGEL)
def test_estimates_and_errors_are_rqs(q):
    fit = dataset("engel", "quantreg").robust.regress("foodexp ~ income", "quantile", q=q)
    assert_allclose([*fit.params, *fit.bse], ENGEL[q], rtol=1e-7)
    assert (fit.weights == 1).all()


def test_weights_are_the_squares_of_rqs():
    engel = dataset("engel", "quantreg")
    fit = engel.robust.regress("foodexp ~ income", "quantile", q=0.75, weights=engel.income**-2)
    assert_allclose(fit.params, [45.3183871240, 0.6650436467], rtol=1e-8)


def test_the_pseudo_r_squared_is_statsmodels():
    from statsmodels.formula.api import quantreg

    engel, formula = dataset("engel", "quantreg"), "foodexp ~ income"
    expected = quantreg(formula, engel).fit(0.8).prsquared
    assert engel.robust.regress(formula, "quantile", q=0.8).rsquared == pytest.approx(
        expected, 1e-4
    )


KINDS = {
    "plain": lambda d: d,
    "ratings": lambda d: d.round(),
    "repeated rows": lambda d: d.iloc[np.arange(len(d)) % 25],
    "a rare dummy": lambda d: d.assign(b=(np.arange(len(d)) == 7) * 1.0),
    "leverage": lambda d: d.assign(a=d.a.mask(d.b > 1.5, 1e4)),
    "sorted": lambda d: d.assign(c=d.c * np.exp(d.a)).sort_values("c"),
}


@pytest.mark.parametrize("q", [0.02, 0.5, 0.8])
@pytest.mark.parametrize("is_preprocessed", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_loss_is_the_least_possible(rng, monkeypatch, kind, is_preprocessed, q):
    if is_preprocessed:
        monkeypatch.setattr(quantile, "_ROWS_PER_TERM", 20)
    frame = KINDS[kind](normal_frame(rng, 600).eval("c = c + a"))
    with allowing_our_warnings():
        fit = frame.robust.regress("c ~ a + b", "quantile", q=q)
    x = np.column_stack([np.ones(600), frame.a, frame.b])
    least = -linprog(-frame.c, A_eq=x.T, b_eq=np.zeros(3), bounds=(q - 1, q)).fun
    residuals = frame.c - x @ fit.params
    assert fit.converged
    assert residuals @ (q - (residuals < 0)) == pytest.approx(least, rel=1e-9)
    assert np.isfinite(fit.bse).all()


def test_levels_get_their_lowest_quantiles_in_any_order(rng):
    frame = pd.DataFrame({"g": np.repeat(list("abc"), [20, 40, 1]), "y": rng.normal(size=61)})
    expected = [np.quantile(y, 0.25, method="inverted_cdf") for _, y in frame.groupby("g").y]
    for seed in range(3):
        fit = frame.sample(frac=1, random_state=seed).robust.regress(
            "y ~ 0 + g", "quantile", q=0.25
        )
        assert_allclose(fit.params, expected)


@pytest.mark.parametrize("size", [9.97e36, 1e300])
def test_only_the_side_of_a_far_response_matters(rng, size):
    frame = normal_frame(rng, 200)
    near, far = (frame.assign(c=frame.c.mask(frame.index < 40, at)) for at in (100, size))
    fits = [each.robust.regress("c ~ a + b", "quantile") for each in (near, far)]
    assert_allclose(fits[1].params, fits[0].params)
    assert_allclose(fits[1].bse, fits[0].bse)


@pytest.mark.parametrize("size", [1e9, 9.97e36])
def test_rows_of_fill_values_pull_the_line_through_themselves(rng, size):
    frame = normal_frame(rng, 200)
    frame.loc[:19, ["a", "c"]] = size, 2 * size
    with allowing_our_warnings():
        assert frame.robust.regress("c ~ a", "quantile").params.a == pytest.approx(2)


def test_clusters_of_copies_get_the_errors_of_one_copy(rng):
    once = normal_frame(rng, 1500).rename_axis("id").reset_index()
    copies = pd.concat([once] * 4)
    clustered = copies.robust.regress("c ~ a", "quantile", cov_type="cluster", groups="id")
    assert_allclose(clustered.bse, once.robust.regress("c ~ a", "quantile").bse, rtol=0.15)


@pytest.mark.parametrize("q", [0, 1, 90])
def test_q_is_a_share(rng, q):
    with pytest.raises(ValueError, match="q must be"):
        normal_frame(rng, 20).robust.regress("c ~ a", "quantile", q=q)
