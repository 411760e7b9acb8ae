"""Every object that a user gets prints, as text and in a notebook, with its rows and without."""

import pickle
from functools import cache

import numpy as np
import pytest

import robust_accessor
from robust_accessor import estimators
from tests.helpers import normal_frame


@cache
def objects():
    frame = normal_frame(np.random.default_rng(0), 80).assign(g=["p", "q"] * 40)
    robust, grouped, x = frame.robust, frame.groupby("g").robust, frame[["a", "b"]].to_numpy()
    found = {
        "regression": robust.regress("c ~ a + b + g"),
        "no errors": robust.regress("c ~ a", "lms"),
        "glm": robust.glm("I(c > 0) ~ a + b", "binomial"),
        "grouped": grouped.regress("c ~ a"),
        "grouped glm": grouped.glm("I(c > 0) ~ a", "binomial"),
        "rolling": frame.rolling(78).robust.regress("c ~ a"),
        "location": robust.fit_location("hr"),
        "scatter": robust.fit_scatter(),
        "pairwise": robust.fit_scatter("pairwise"),
        "pca": robust.pca(),
        "audit": robust.audit(0.3),
        "clean audit": robust.audit(1e-9),
        "grouped audit": grouped.audit(0.3),
        "joint fit": estimators.fit_scatter(x),
        "regression fit": estimators.fit_regression(x, frame.c),
    }
    found |= {
        f"{n}, no rows": r.remove_data() for n, r in found.items() if hasattr(r, "remove_data")
    }
    found |= {f"{n}, summary": r.summary() for n, r in found.items() if hasattr(r, "summary")}
    for name in ("regression", "glm"):
        fit = found[name]
        for test in ("t_test", "f_test", "wald_test"):
            found |= {
                f"{name} {test} {c}": getattr(fit, test)(c) for c in ("a = 2", "a = 2, b = 0")
            }
        found[f"{name} terms"] = fit.wald_test_terms()
        found[f"{name} prediction"] = fit.get_prediction(frame[:1])
    return found | {
        "location test": found["location"].test(),
        "components": found["scatter"].pca(),
        "options": robust_accessor.set_options(),
    }


def test_every_object_prints():
    for name, each in objects().items():
        for text in (str(each), repr(each)):
            assert text.strip(), name
            assert " object at 0x" not in text, name
        if hasattr(each, "_repr_html_"):
            assert "<" in each._repr_html_(), name


@pytest.mark.parametrize("name", ["regression", "glm", "grouped", "scatter", "pca", "audit"])
def test_a_copy_without_rows_holds_none_of_the_values(name):
    full, slim = (pickle.dumps(objects()[key]) for key in (name, f"{name}, no rows"))
    values = normal_frame(np.random.default_rng(0), 80).a.to_numpy()
    assert sum(value.tobytes() in slim for value in values) <= 5
    assert len(slim) < len(full)
    assert str(pickle.loads(slim).summary()) == str(objects()[name].summary())
