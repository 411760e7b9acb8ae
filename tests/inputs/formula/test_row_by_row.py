import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from robust_accessor.inputs.formula.model import make_model
from robust_accessor.inputs.formula.row_by_row import (
    doubts,
    require_row_by_row,
    require_same_in_parts,
)

TABLE, NAMES, ARRAY = np.arange(6.0), {"p": 1, "q": 2, "r": 3}, np.arange(90.0)
MODULES = special, stats  # The formulas name them.


def hinge(values, at=0):
    return np.where(values > at, values - at, 0)


def careful(values):
    try:
        return values / np.asarray(values).max()
    except Exception:
        return values


def by_type(values):
    return values - values.mean() if isinstance(values, pd.Series) else values


def checked_root(values):
    if (values < -99).any():
        raise ValueError("too low")
    return np.cbrt(values)


def capped(values):
    values = np.asarray(values)
    return np.minimum(values, np.quantile(values, 0.99))


def model_of(table, term):
    dated = table.assign(t=pd.date_range("2020-01-01", periods=len(table)))
    model = make_model(dated, f"y ~ {term}", None, None)
    return model, (model.formula, model.scope, dated.columns)


@pytest.mark.parametrize(
    "term",
    [
        *("np.log(x + 9)", "I(x * z > 0)", "x.clip(0, 1)", "x.fillna(z).round(1)", "I(k & 1)"),
        *("hinge(x, 1)", "special.expit(x.values)", "np.select([x > 1], [z], 0)", "TABLE[k]"),
        *("C(t.dt.month)", "t.dt.day_name().str[0]", "g.str.upper().isin(['P'])", "g.map(NAMES)"),
        *("C(k, Sum, levels=range(6))", "np.interp(x, TABLE, TABLE)", "I(x - ARRAY.mean())"),
        *("center(x)", "I(standardize(x) ** 2)", "te(cr(x, df=3), cr(z, df=3))", "x.map(abs)"),
    ],
)
def test_what_is_certain(table, term):
    model, arguments = model_of(table, term)
    assert doubts(*arguments) == {}
    assert model.can_share_evaluation != any(f in term for f in ("center", "standardize", "te("))


@pytest.mark.parametrize(
    "term",
    [
        *("I(x / x.max())", "I(x > np.median(x))", "x.shift(1)", "x.rank()", "by_type(x)"),
        *("x.clip(upper=x.quantile(0.999))", "x.groupby(g).transform('mean')", "C(k == k.max())"),
        *("bs(x, knots=[x.mean()])", "center(x.cumsum())", "TABLE[k - k.min()]"),
    ],
)
def test_a_statistic_is_refused_without_data(table, term):
    model, arguments = model_of(table, term)
    assert not model.can_share_evaluation
    with pytest.raises(ValueError, match="would differ from partition to partition"):
        require_row_by_row(*arguments)


@pytest.mark.parametrize("term", ["ARRAY", "I(x * ARRAY)", "center(ARRAY)"])
def test_an_outside_array_is_refused(table, term):
    with pytest.raises(ValueError, match="array from outside"):
        require_row_by_row(*model_of(table, term)[1])


@pytest.mark.parametrize(
    ("term", "is_sound"),
    [
        *((term, True) for term in ("stats.norm.cdf(x)", "checked_root(x)")),
        ("pd.cut(x, [-9, 0, 9])", True),
        *((term, False) for term in ("careful(k)", "capped(x)", "pd.cut(x, 3)", "I(x / len(x))")),
        *((term, False) for term in ("I(x - x.iloc[0])", "g.astype('category').cat.codes")),
        *((term, False) for term in ("np.arange(len(x))", "stats.rankdata(x)")),
    ],
)
def test_real_partitions_decide_what_cannot_be_traced(table, term, is_sound):
    model, arguments = model_of(table, term)
    (code,) = require_row_by_row(*arguments)
    check = (model.evaluator(code), model.frame.iloc[:30], model.frame.iloc[::7])
    if is_sound:
        require_same_in_parts(*check)
    else:
        with pytest.raises(ValueError, match="would differ"):
            require_same_in_parts(*check)
