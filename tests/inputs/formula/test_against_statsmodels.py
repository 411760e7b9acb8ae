"""Drawn formulas on drawn frames mean what they mean to ``smf.ols``."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from robust_accessor.inputs.formula.parsing import Formula

# In each pool the expressions use the same column, so a formula takes at most one of them.
POOLS = [
    ["a", "I(a ** POWER)", "np.exp(a / 2)", "halve(a)", "a.clip(-1, 1)", "np.where(a > 0, a, 0)"],
    ["center(b)", "standardize(np.log(b))", "bs(b, df=4)", "cr(b, df=3, constraints='center')"],
    ["g", "C(g, Sum)", "C(g, Treatment('q'))", "C(g, Helmert)", "C(g, levels=['r', 'p', 'q'])"],
    ["k", "C(k, Poly)", "C(k, Diff)", "I(k & 1)", "TABLE[k]", "C(k // 2)", "C(k, Treatment(-1))"],
    ["flag", "I(~flag)", "ranked", "C(ranked, Sum)"],
    ["Q('c d')", "I(Q('c d') - whole.z)", "I(Q('c d') * array)", "series", "np.sin(array)"],
]
POWER, TABLE = 2, np.array([0.5, 3.0, -1.0, 7.0])


def halve(values):
    return values / 2


def draw_frame(rng, rows=300):
    frame = pd.DataFrame(
        {
            "y": rng.normal(size=rows),
            "a": rng.normal(size=rows),
            "b": rng.uniform(1, 5, rows),
            "c d": rng.normal(size=rows),
            "z": rng.normal(size=rows),
            "g": rng.choice(list("pqr"), rows, p=[0.55, 0.25, 0.2]).astype(object),
            "k": rng.choice(4, rows, p=[0.2, 0.3, 0.3, 0.2]).astype(rng.choice(["i4", "i8"])),
            "flag": rng.random(rows) < 0.4,
            "ranked": pd.Categorical(rng.choice(["low", "high"], rows), ["low", "high"]),
        }
    )
    if rng.random() < 0.5:
        frame = frame.sort_values("a")
    if rng.random() < 0.5:
        frame = frame[rng.random(rows) < 0.8]
    if rng.random() < 0.3:
        frame = frame.set_axis(frame.index // 3)
    if rng.random() < 0.5:  # Not under a stateful transform, where patsy loses every row.
        frame = frame.assign(**{c: frame[c].where(rng.random(len(frame)) > 0.04) for c in "yag"})
    return frame


def draw_formula(rng):
    first, second, *rest = (rng.choice(POOLS[j]) for j in rng.permutation(6)[: rng.integers(2, 5)])
    terms = [f"{first} {rng.choice(list('+*:/'))} {second}", *rest]
    return "y ~ " + " + ".join(terms) + rng.choice(["", "", " - 1"])


@pytest.mark.parametrize("seed", range(60))
def test_terms_coefficients_errors_and_predictions(seed):
    rng = np.random.default_rng(seed)
    whole, formula = draw_frame(rng), draw_formula(rng)
    array, series = whole.z.to_numpy(), whole.z**2
    ours, theirs = whole.robust.regress(formula, "ols"), smf.ols(formula, whole).fit()
    assert ours.params.index.tolist() == theirs.params.index.tolist(), formula
    assert_allclose(ours.fittedvalues.dropna(), theirs.fittedvalues, atol=1e-8, err_msg=formula)
    if ours.params.notna().all():  # Of collinear terms we drop the later, and they keep all.
        assert_allclose(ours.params, theirs.params, rtol=1e-6, atol=1e-9, err_msg=formula)
        assert_allclose(ours.bse, theirs.bse, rtol=1e-6, err_msg=formula)
    new = whole.assign(array=array[::-1], series=series + 1).dropna().sample(20, random_state=seed)
    if "whole" in formula:
        with pytest.raises(ValueError, match=r"'whole\.z' came from outside"):
            ours.predict(new)
    else:
        assert_allclose(ours.predict(new), theirs.predict(new), atol=1e-8, err_msg=formula)


def draw_terms(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice([*"abcde" * 4, "0", "1", "-1"])
    if rng.random() < 0.15:
        return f"({draw_terms(rng, depth - 1)}) ** {rng.integers(1, 4)}"
    text = f" {rng.choice(list('+++-*:/'))} ".join(draw_terms(rng, depth - 1) for _ in range(2))
    return f"({text})" if rng.random() < 0.5 else text


def test_operators_multiply_out_as_in_patsy(rng):
    for _ in range(500):
        formula = f"y ~ {draw_terms(rng, 3)}"
        try:
            terms = patsy.ModelDesc.from_formula(formula).rhs_termlist
        except patsy.PatsyError:
            terms = []
        if terms:
            expected = tuple(tuple(factor.code for factor in term.factors) for term in terms)
            assert Formula(formula).terms == expected, formula
        else:
            with pytest.raises(ValueError, match="formula"):
                Formula(formula)
