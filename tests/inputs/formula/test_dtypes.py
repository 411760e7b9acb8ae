"""Columns reach an expression in their own dtype, and no dtype gives a wrong number."""

import cftime
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robust_accessor.inputs.formula.design import EvaluatedModel
from robust_accessor.inputs.formula.model import make_model
from robust_accessor.inputs.formula.values import Levels

TABLE = np.arange(20_000.0) / 2
K = np.array([3, 100, 7, 120, 0, 64])
NANOSECONDS = 1_700_000_000_000_000_001 + K


def cube(values):
    return values**3


def evaluated(code, **columns):
    frame = pd.DataFrame(columns).assign(y=0.0)
    *_, value = EvaluatedModel.of(make_model(frame, f"y ~ {code}", None, None)).values.values()
    if isinstance(value, Levels):
        return [value.levels[k] if k >= 0 else None for k in value.codes]
    return value[:, 0]


@pytest.mark.parametrize(
    "dtype", ["int8", "uint8", "int64", "uint64", "Int8", "int8[pyarrow]", "O"]
)
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("I(k & 2)", K & 2),
        ("TABLE[k]", K / 2),
        ("TABLE[k * k]", K * K / 2),
        ("I(k * k)", K * K),
        ("I(k - 101)", K - 101),
        ("cube(k)", K**3),
        ("I(k ** 12)", K**12.0),
        ("I((k & 1) * k ** 12)", (K & 1) * K**12.0),
        ("np.log(k ** 12 + 1)", np.log(K**12.0 + 1)),
        ("np.log1p(k)", np.log1p(K)),
        ("I(2 ** k)", 2.0**K),
        ("I((k + 1) ** -1)", 1 / (K + 1)),
        ("I(k * k > 200)", K * K > 200),
        ("center(k * k)", K * K - np.mean(K * K)),
        ("k.astype(str).str.len()", [1, 3, 1, 3, 1, 2]),
    ],
)
def test_integers_give_what_pythons_would(code, expected, dtype):
    assert_allclose(evaluated(code, k=pd.Series(K).astype(dtype)), expected, rtol=1e-12)


def test_integers_name_levels_as_integers():
    assert repr(evaluated("C(k * k)", k=K.astype("int8"))) == repr((K * K).tolist())


def test_large_integers_keep_their_digits():
    assert_allclose(evaluated("I(t - t.min())", t=NANOSECONDS), K)
    assert_allclose(evaluated("I(t % 1000 / 2)", t=NANOSECONDS), (K + 1) / 2)
    assert_allclose(evaluated("I(t * t)", t=NANOSECONDS), NANOSECONDS**2.0)
    with pytest.raises(ValueError, match="integers overflow"):
        evaluated("np.log(t * t)", t=NANOSECONDS)


def test_short_floats():
    x = np.array([0.1, 300.7], "float32")
    assert_allclose(evaluated("np.log(x)", x=x), np.log(x.astype(float)), rtol=1e-15)
    assert evaluated("I(x == 0.1)", x=x) == [True, False]
    assert_allclose(evaluated("I(x * x)", x=np.array([2, 300], "float16")), [4, 90_000])


@pytest.mark.parametrize("dtype", ["Int64", "int64[pyarrow]"])
def test_a_gap_in_a_nullable_column_acts_as_nan(dtype):
    k = pd.Series([3, None, 4], dtype=dtype)
    for code in ("np.where(k > 3, k, -1)", "I(k > 3)", "np.sqrt(k)", "center(k)", "k.fillna(0)"):
        assert_allclose(evaluated(code, k=k), evaluated(code, k=[3, np.nan, 4]))
    assert_allclose(evaluated("I(k & 1)", k=k), [1, np.nan, 0])
    assert repr(evaluated("C(k + 1)", k=k)) == "[4, None, 5]"


def test_transforms_skip_the_gaps_of_their_argument_alone():
    x, z = [1.0, np.nan, 5.0], [1.0, 1.0, np.nan]
    assert_allclose(evaluated("center(x.fillna(0))", x=x), [-1, -2, 3])
    assert_allclose(evaluated("I(center(x) * z)", x=x, z=z), [-2, np.nan, np.nan])
    assert_allclose(evaluated("center(np.sqrt(x))", x=[1.0, -1.0, 9.0]), [-1, np.nan, 1])


def test_dates_are_dates_where_days_will_not_do():
    def weekday(dates):
        return dates.dt.day_of_week

    t, start = pd.date_range("2024-01-01", periods=3), pd.Timestamp("2023-12-31")
    frame = pd.DataFrame({"y": [0.0, 1, 2], "t": t})
    model = make_model(frame, "y ~ weekday(t) + I(t - start)", None, None)
    values = EvaluatedModel.of(model).values
    assert_allclose(values["weekday(t)"][:, 0], weekday(frame.t))
    assert_allclose(values["I(t - start)"][:, 0], (t - start).days)


@pytest.mark.parametrize(
    "code",
    [
        *("t", "center(t)", "I(t / 365)", "C(t.dt.month)", "np.sin(t.dt.day_of_year)"),
        *("I(t > '1970-02')", "t.dt.strftime('%b')"),
        *("t.dt.quarter", "t.dt.days_in_month", "t.dt.month_name()"),
    ],
)
def test_model_calendars_work_as_dates_do(code):
    days = [(1, 5), (2, 1), (3, 20), (1, 5)]
    model = pd.Series([*(cftime.DatetimeNoLeap(1970, *day) for day in days), None])
    real = pd.Series([*(pd.Timestamp(1970, *day) for day in days), None])
    np.testing.assert_equal(evaluated(code, t=model), evaluated(code, t=real))


def test_a_model_calendar_counts_its_own_days():
    t = [cftime.Datetime360Day(1971, 2, 30), cftime.Datetime360Day(1970, 1, 1, 12)]
    assert_allclose(evaluated("t", t=t), [360 + 59, 0.5])
    assert_allclose(evaluated("I(t - t.min())", t=t), [418.5, 0])
    assert_allclose(evaluated("I((t - t.min()).dt.days)", t=t), [418, 0])
    assert evaluated("I(t == '1971-02-30')", t=t) == [True, False]
