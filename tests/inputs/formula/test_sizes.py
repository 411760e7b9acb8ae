"""What is past the limits is refused before it is built, and a large factor is never built."""

import pickle
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robust_accessor.estimators.regression.methods import REGRESSION
from robust_accessor.inputs.formula.design import EvaluatedModel
from robust_accessor.inputs.formula.model import make_model

ROWS = 20_000


def joined(operator, count):
    return f" {operator} ".join(f"c{j}" for j in range(count))


def design_of(frame, terms, **options):
    method = REGRESSION["projection"]
    evaluated = EvaluatedModel.of(make_model(frame, f"y ~ {terms}", None, None), method=method)
    return evaluated.design(evaluated.usable_rows("drop"), method, **options)


@contextmanager
def within_megabytes(most):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most * 1e6
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    flags = {f"c{j}": rng.random(ROWS) < 0.5 for j in range(30)}
    numbers = {name: rng.normal(size=ROWS) for name in "xyz"}
    frame = pd.DataFrame(flags | numbers | {"id": rng.permutation(ROWS) // 2})
    design_of(frame, "bs(x, df=4)")  # Imports would count as memory.
    return frame


@pytest.mark.parametrize(
    "terms",
    [
        *(joined("*", 20), joined("*", 12), joined(":", 30), joined("/", 30), joined(":", 11)),
        *(f"({joined('+', 30)}) ** 30", f"({joined('*', 10)}):({joined('*', 10)}):x:C(id)"),
        *("bs(x, df=20000)", "bs(x, 4000)", "cr(x, df=10 ** 9)", "cc(x, knots=x)"),
        *("bs(x, df=40, degree=30)", "bs(x, knots=[0], degree=10 ** 6)"),
        *("te(cr(x, df=900), cr(z, df=900))", "bs(x, df=900):bs(z, df=900)"),
        *("bs(x, df=900) + I(2 * bs(z, df=900))", "bs(x, df=900):C(id % 9)"),
        *("cr(x, df=900)", "te(cr(x, df=20), cc(z, df=20))"),
        f"({' + '.join(f'np.sin({k} * x + z * {k * k})' for k in range(1, 31))}) ** 2",
        *("C(id)", "C(id, Poly)", "x:C(id, Helmert)", "C(id, levels=range(10 ** 9))"),
    ],
    ids=lambda terms: f"{terms[:24]}-{len(terms)}",
)
def test_a_formula_past_the_limits_is_refused_unbuilt(large, terms):
    with within_megabytes(50), pytest.raises(ValueError, match=r"at most|no method|levels for"):
        design_of(large, terms)


@pytest.mark.parametrize("terms", ["x + C(k) + g", "0 + C(k) + x:g", "g * x + C(k, Treatment(2))"])
def test_a_factor_kept_apart_gives_the_same_design(table, rng, terms):
    dense, split = design_of(table, terms), design_of(table, terms, apart_from=5)
    span, codes = split.factor.span, split.factor.codes
    assert dense.factor is None
    assert split.coding.names == dense.coding.names
    assert_array_equal(split.x, np.delete(dense.x, span, axis=1))
    assert_array_equal(split.is_factor, np.delete(dense.is_factor, span))
    assert_array_equal(codes[:, None] == np.arange(span.stop - span.start), dense.x[:, span])
    params, new = rng.normal(size=dense.x.shape[1]), table.assign(k=table.k.mask(table.k == 1))
    expected = np.where(new.k.isna(), np.nan, dense.x @ params)
    assert_allclose(split.coding.predict(new, params), expected)
    assert_array_equal(split.rows().toarray(), dense.x)


@pytest.mark.parametrize("terms", ["C(k) * x", "g:C(k) + C(k)", "C(k, Sum)"])
def test_a_factor_in_an_interaction_or_another_coding_keeps_its_columns(table, terms):
    assert design_of(table, terms, apart_from=5).factor is None


def test_ten_thousand_levels_take_little_memory(large):
    with within_megabytes(20):
        design = design_of(large, "x + z + C(id)", apart_from=100)
        coding = pickle.loads(pickle.dumps(design.coding))
        predictions = coding.predict(large, np.r_[0, np.arange(1.0, 10_000), 1, 0])
    assert design.x.shape == (ROWS, 3)
    assert_allclose(predictions, large.id + large.x)
