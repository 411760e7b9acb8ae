import datetime

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from tests.helpers import normal_frame

OFFSET = 3


@pytest.fixture
def data(rng):
    return normal_frame(rng, 120, 2).assign(
        y=rng.normal(size=120),
        g=np.array(list("qrp") * 40, object),
        k=np.arange(120) // 30,
        flag=rng.random(120) < 0.5,
        ranked=pd.Categorical(rng.choice(["low", "high"], 120), ["low", "high"]),
        **{"a b": rng.uniform(1, 2, 120)},
    )


@pytest.mark.parametrize(
    "terms",
    [
        "a * b",
        "g * C(k)",
        "0 + g:a",
        "g / a + flag",
        "ranked + flag:g",
        "C(g, Treatment('q')) + C(k, Sum) + C(ranked, levels=['high', 'low'])",
        "C(k, Poly) + I(a > 0) + I(k == 2):b",
        "np.log(Q('a b')) + I(a ** 2) + Q('a b')",
        "bs(a, df=4):g + standardize(b)",
        "cr(a, df=3, constraints='center') + center(center(b) ** 2)",
        "I(a + OFFSET) + (a + b + k) ** 2 - a",
    ],
)
def test_names_and_predictions_equal_statsmodels(data, terms):
    ours, theirs = data.robust.regress(f"y ~ {terms}", "ols"), smf.ols(f"y ~ {terms}", data).fit()
    pd.testing.assert_series_equal(ours.params, theirs.params)
    new = data.iloc[[50, 3, 4]].drop(columns="y")
    pd.testing.assert_series_equal(ours.predict(new), theirs.predict(new))


def test_the_callers_names_inside_pipe_and_lambdas(data):
    def halve(values):
        return values / 2

    scale, outside = 10, data.b.to_numpy()
    expected = data.robust.regress("y ~ a + b").params.to_numpy() * [1, 2, 1]
    piped = data.pipe(lambda d: d.robust.regress("y ~ halve(a) + outside"))
    assert_allclose(piped.params, expected, rtol=1e-6)
    assert data.robust.regress("y ~ scale(a)").nobs == 12 * scale
    assert_allclose(halve(outside), data.b / 2)


def test_columns_named_like_functions_and_index_levels(data):
    expected = data.robust.regress("y ~ a + C(k)").params
    renamed = data.rename(columns={"a": "C"}).set_index("k")
    assert_allclose(renamed.robust.regress("y ~ C + C(k)").params, expected)


@pytest.mark.filterwarnings("ignore:missing values cost")
def test_gaps_under_transforms(data):
    data.loc[:4, "a"] = np.nan
    for terms in ("center(a)", "bs(a, df=4)"):
        fit = data.robust.regress(f"y ~ {terms}")
        assert_allclose(fit.params, data.dropna().robust.regress(f"y ~ {terms}").params)
        assert fit.predict(data.head(6)).isna().tolist() == [True] * 5 + [False]
    assert data.robust.regress("y ~ a.fillna(0)").nobs == 120
    with pytest.warns(
        UserWarning, match=rf"'np.log\(b\)' is undefined on {(data.b < 0).sum()} rows"
    ):
        assert data.robust.regress("y ~ np.log(b)").nobs == (data.b > 0).sum()
    with pytest.warns(UserWarning, match="is undefined on"):
        assert data.robust.regress("y ~ center(np.log(b))").nobs == (data.b > 0).sum()
    with pytest.raises(ValueError, match=r"infinite values in 'np.log\(k\)'"):
        data.robust.regress("y ~ np.log(k)")


def test_nullable_factors(data):
    data.loc[0, "a"] = np.nan
    expected = data.robust.regress("y ~ a + g + flag + C(k)").params
    for backend in ("numpy_nullable", "pyarrow"):
        odd = data.fillna({"a": 0}).convert_dtypes(dtype_backend=backend)
        odd.loc[0, ["g", "flag", "k"]] = pd.NA
        pd.testing.assert_series_equal(
            odd.robust.regress("y ~ a + g + flag + C(k)").params, expected
        )


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t,
        lambda t: t.astype("datetime64[s]"),
        lambda t: t.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        lambda t: t.dt.date,
        lambda t: t.dt.to_period("D"),
        lambda t: t.astype("timestamp[us][pyarrow]"),
        lambda t: t - datetime.datetime(1970, 1, 1),
    ],
)
def test_dates_count_in_days_since_1970(data, convert):
    data["day"] = 18_000.0 + np.arange(120)
    data["t"] = convert(pd.to_datetime(data.day, unit="D"))
    for terms in ("{}", "bs({}, df=4)"):
        dated, plain = (data.robust.regress("y ~ " + terms.format(name)) for name in ("t", "day"))
        assert_allclose(dated.params, plain.params)
        assert_allclose(dated.predict(data.tail(2)), plain.fittedvalues.tail(2))


def test_dates_keep_their_attributes(data):
    data["t"] = pd.date_range("2020-01-01", periods=120)
    names = data.robust.regress("y ~ C(t.dt.month) + I(t > '2020-01-20')").params.index
    assert "C(t.dt.month)[T.4]" in names


@pytest.mark.parametrize(("offset", "unit"), [(1e14, 1.0), (1.7e18, 1e9), (0, 1e14)])
def test_a_huge_predictor(data, offset, unit):
    data["t"] = np.arange(120.0)
    plain = data.robust.regress("y ~ t")
    huge = data.assign(t=offset + unit * data.t).robust.regress("y ~ t")
    assert_allclose(
        np.array([huge.params.t, huge.bse.t]) * unit, [plain.params.t, plain.bse.t], 1e-6
    )
    assert_allclose(huge.resid, plain.resid, atol=1e-6)


def test_levels(data):
    data["g"] = data.g.astype("category")
    fit = data[data.g != "p"].robust.regress("y ~ g + a")
    assert fit.params.index.tolist() == ["Intercept", "g[T.r]", "a"]
    assert fit.predict({"g": "r", "a": 0}).iloc[0] == pytest.approx(fit.params.iloc[:2].sum())
    assert fit.predict({"g": [None], "a": [0]}).isna().all()
    with pytest.raises(ValueError, match="'g' has the new level 'p'"):
        fit.predict(data)
    with pytest.raises(ValueError, match="no column 'a'"):
        fit.predict({"g": ["q"]})
    with pytest.raises(ValueError, match="'a' was numeric"):
        fit.predict({"g": "q", "a": "high"})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ flags", r"'flags', which is neither a column nor a variable. Did you mean 'flag'"),
        ("y ~ lg(a)", "'lg', which is neither"),
        ("y ~ max", "'max', which is neither"),
        ("y ~ a b", r"cannot read the formula .* Q\('a b'\)"),
        ("y ~ (a", "cannot read the formula"),
        ("a + b", "one response"),
        ("y + a ~ b", "one response"),
        ("y ~ 0", "at least one term"),
        ("g ~ a", "response 'g' must be one numeric column"),
        ("y ~ np.log(g)", r"cannot evaluate 'np.log\(g\)'"),
        ("y ~ I(2)", "must give real numbers"),
    ],
)
def test_errors_name_the_cause(data, formula, message):
    with pytest.raises(ValueError, match=message):
        data.robust.regress(formula)
