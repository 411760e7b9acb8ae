import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robust_accessor.inputs.formula.model import make_model
from robust_accessor.inputs.formula.parsing import parse


@pytest.mark.parametrize(
    ("formula", "expanded"),
    [
        ("y ~ .", 'y ~ x + id + Q("a b")'),
        ("y~.-1", 'y ~ 0 + x + id + Q("a b")'),
        ("y ~ . - Q('id') - Q('a b')", "y ~ x"),
        ("np.log(y / x) ~ . + I(id ** 2)", 'np.log(y / x) ~ id + Q("a b") + I(id ** 2)'),
        ("y ~ (. - id) ** 2", 'y ~ x + Q("a b") + x:Q("a b")'),
        ("y ~ I(x * .5) + x.abs()", "y ~ I(x * .5) + x.abs()"),
    ],
)
def test_a_dot_stands_for_the_other_columns(formula, expanded):
    assert parse(formula, ["x", "y", "id", "a b"]).text == expanded


def test_odd_names_fit_pickle_and_predict(rng):
    names = [
        "y",
        "a.b",
        "class",
        'it\'s "x"',
        3,
        ("p", 1),
        "C",
        "Q",
        "inf",
        "Intercept",
        "µ",
        "a\n",
    ]
    frame = pd.DataFrame(rng.normal(size=(40, len(names))), columns=names)
    fit = pickle.loads(pickle.dumps(frame.robust.regress("y ~ .", "ols")))
    x = np.column_stack([np.ones(40), frame.to_numpy()[:, 1:]])
    assert_allclose(fit.params, np.linalg.lstsq(x, frame.y, rcond=None)[0])
    assert_allclose(fit.predict(frame.iloc[:, :0:-1].assign(more=1)), x @ fit.params)


def test_the_candidates_can_be_chosen(table):
    assert make_model(table, "y ~ .", None, None, candidates=["y", "z"]).formula.text == "y ~ z"


def test_a_thousand_columns():
    assert len(parse("y ~ .", [f"x{j}" for j in range(1000)]).terms) == 1001


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ . - kk", "removes 'kk'.*Did you mean 'k'"),
        (". ~ x", "on the right of '~'"),
        ("y ~ a.b", r'write Q\("a.b"\)'),
        ("np.log(a.b) ~ .", r'write Q\("a.b"\)'),
        ("y ~ x.new", r'write Q\("x.new"\)'),
        ("y ~ x.max", r'write Q\("x.max"\)'),
        ("y ~ max.temp", r'write Q\("max.temp"\)'),
        ("y ~ x.1", r'write Q\("x.1"\)'),
        ("y ~ x.map(lambda v: v)", "belongs in a named function"),
    ],
)
def test_errors_say_what_to_write(table, formula, message):
    odd = table.assign(**dict.fromkeys(["a.b", "x.new", "x.max", "max.temp", "x.1"], 1.0))
    with pytest.raises(ValueError, match=message):
        odd.robust.regress(formula, "ols")


def test_the_keys_of_a_groupby_are_left_out(table):
    assert table.groupby("g").robust.regress("y ~ . - k", "ols").formula == "y ~ x + z"
