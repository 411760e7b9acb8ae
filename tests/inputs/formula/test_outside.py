"""Names from outside the frame: how they are found, matched to rows, and kept from new data."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robust_accessor.estimators.regression.methods import REGRESSION
from robust_accessor.inputs.formula.design import EvaluatedModel
from robust_accessor.inputs.formula.model import make_model

P = 2
DIFFERENCES = [
    *("I(x - table.z)", "I(x - table['z'])", "I(x - shuffled)", "I(x - longer)", "I(x - array)"),
    *("I(x - listed)", "I(x - box.z)", "I(x - matrix[:, 1])", "minus(x, shuffled)"),
    *("minus(x, array)", "x.sub(shuffled)", "I(-shuffled.sub(x))", "center(x - array)"),
]


def minus(first, second):
    return first - second


def outside_names(table):
    array = table.z.to_numpy()
    return {
        "table": table,
        "shuffled": table.z.sort_index(),
        "longer": pd.concat([table.z, pd.Series([9.0], [999])]),
        "array": array,
        "listed": array.tolist(),
        "box": SimpleNamespace(z=array),
        "matrix": table[["x", "z"]].to_numpy(),
        "minus": minus,
    }


def fit_among(names, data, formula):
    return eval("data.robust.regress(formula, 'ols')", names | {"data": data, "formula": formula})


def coding_among(names, data, formula):
    arguments = {"data": data, "formula": formula, "make": make_model}
    evaluated = EvaluatedModel.of(eval("make(data, formula, None, None)", names | arguments))
    return evaluated.design(evaluated.usable_rows("drop"), REGRESSION["ols"]).coding


@pytest.mark.parametrize("term", DIFFERENCES)
@pytest.mark.filterwarnings("ignore:missing values cost")
def test_outside_values_find_their_rows_despite_gaps_and_groups(table, term):
    names = outside_names(table)
    gappy = table.assign(x=table.x.mask(table.k == 0), y=table.y.mask(table.index % 11 == 0))
    plain = "y ~ center(x - z)" if "center" in term else "y ~ I(x - z)"
    for data in (gappy, gappy.groupby("g")):
        fit = fit_among(names, data, f"y ~ {term}")
        assert_allclose(fit.params, data.robust.regress(plain, "ols").params)
        assert_allclose(np.asarray(fit.params)[..., 1], 2, atol=0.01)


@pytest.mark.parametrize("term", ["shuffled", "array", "C(shuffled > 0)", "bs(shuffled, df=3)"])
def test_an_outside_value_alone_equals_a_column(table, term):
    plain = term.replace("shuffled", "z").replace("array", "z")
    for data in (table, table.groupby("g")):
        fit = fit_among(outside_names(table), data, f"y ~ center(x) + {term}")
        assert_allclose(fit.params, data.robust.regress(f"y ~ center(x) + {plain}", "ols").params)


def test_a_series_with_other_labels_is_refused(table):
    kept = table[table.k > 0]
    with pytest.raises(ValueError, match="index does not match"):
        fit_among({"z2": kept.z.reset_index(drop=True)}, kept, "y ~ I(x - z2)")


def test_expressions_see_the_index_and_may_reorder_or_rebuild_it(table):
    names = {
        "afresh": lambda v: pd.Series(np.where(v > 0, v, 0)),
        "prices": pd.Series(np.arange(90.0) ** 2),
    }
    table["id"] = np.arange(90)
    expected = {
        "I(x.index.to_numpy() * 1.0)": table.index,
        "z.sort_values()": table.z,
        "afresh(z)": table.z.clip(lower=0),
        "prices[id]": table.id**2,
        "prices.loc[k]": table.k**2,
        "k.map(prices)": table.k**2,
        "I(x + prices[k])": table.x + table.k**2,
    }
    for term, column in expected.items():
        plain = table.assign(v=column).robust.regress("y ~ v", "ols")
        assert_allclose(fit_among(names, table, f"y ~ {term}").params, plain.params, err_msg=term)


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("term", [*DIFFERENCES, "array", "shuffled", "hidden(x)", "closed(x)"])
def test_prediction_never_reuses_the_fitted_rows(table, term, is_old):
    names = outside_names(table)
    names |= {"hidden": lambda v: v * names["array"], "closed": lambda v: v - table.z}
    coding = coding_among(names, table, f"y ~ {term}")
    coding = replace(coding, by_row=None) if is_old else coding
    for new in (table, table.head(5), table.head(1), table.reset_index(drop=True)):
        with pytest.raises(ValueError, match=r"from outside the frame|cannot evaluate"):
            coding.new_rows(new)


def test_prediction_reads_the_new_data_first(table):
    fit = fit_among({"x2": table.x**2}, table, "y ~ x + x2 + I(z * x2)")
    new = pd.DataFrame({"x": [1.0, 2.0], "x2": [1.0, 4.0], "z": [0.0, 1.0]})
    expected = np.array([[1, 1, 1, 0], [1, 2, 4, 4]]) @ fit.params
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(new), expected)
    with pytest.raises(ValueError, match="'x2' came from outside the frame"):
        fit.predict(new.drop(columns="x2"))


@pytest.mark.parametrize(
    "term", ["np.searchsorted(ordered, x)", "np.interp(x, ordered, array)", "array[k]"]
)
def test_a_table_as_long_as_the_frame_stays_a_table(table, term):
    names = outside_names(table) | {"ordered": np.sort(table.x)}
    for data in (table, table.groupby("g")):
        fit = fit_among(names, data, f"y ~ {term}")
        assert_allclose(fit.predict(table.tail(7)), fit.predict().tail(7))


def test_a_coding_without_rows_holds_none_and_predicts_the_same(table):
    names = outside_names(table) | {"KNOTS": [0.0], "P": 3}
    formula = "y ~ I(z - table.z.mean()) + bs(x, knots=KNOTS) + C(k, Sum(0)) + I(array ** P)"
    coding, new = coding_among(names, table, formula), table.head(9).assign(array=2.0)
    for full in (coding, replace(coding, by_row=None)):
        stored = pickle.dumps(full.without_rows().without_rows())
        assert table.z.to_numpy()[40].tobytes() in pickle.dumps(full)
        assert table.z.to_numpy()[40].tobytes() not in stored
        assert_allclose(pickle.loads(stored).new_rows(new), coding.new_rows(new))
        with pytest.raises(ValueError, match="came from outside"):
            pickle.loads(stored).new_rows(table)


def fit_power(data):
    return data.robust.regress("y ~ I(x ** P)", "ols").params


def fit_unknown(data):
    return data.robust.regress("y ~ I(x ** only_here)", "ols")


def test_names_resolve_as_in_python(table):
    P = only_here = 3
    square, cube = (table.robust.regress(f"y ~ I(x ** {p})", "ols").params for p in (2, only_here))
    formula = "y ~ I(x ** P)"

    def nested(data):
        return data.robust.regress(formula, "ols").params

    def sibling(data):
        P = 5
        return nested(data), P

    assert_allclose(fit_power(table), square)
    assert_allclose(table.pipe(fit_power), square)
    assert_allclose(table.pipe(lambda d: d.robust.regress(formula, "ols")).params, cube)
    assert_allclose(next(d.robust.regress(formula, "ols") for d in [table]).params, cube)
    assert_allclose(sibling(table)[0], cube)
    fits = [table.robust.regress(formula, "ols") for P in (2, P)]
    assert_allclose([fit.params for fit in fits], [square, cube])
    with pytest.raises(ValueError, match="'only_here', which is neither"):
        fit_unknown(table)
