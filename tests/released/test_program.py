"""A program written against the first release still gets its answers, and opens its pickles."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.released import program


@pytest.mark.parametrize(
    ("kind", "compute", "tolerance"),
    [
        ("exact", program.exact_answers, {"rtol": 1e-5, "atol": 1e-7}),
        ("seeded", program.seeded_answers, {"atol": 0.1}),
        ("stored", lambda: program.contents(pd.read_pickle(program.RESULTS)), {"rtol": 1e-6}),
    ],
)
def test_the_answers_stay(kind, compute, tolerance):
    answers = json.loads(program.ANSWERS.read_text())
    found = {f"{kind}: {name}": values for name, values in program.as_lists(compute()).items()}
    assert set(found) == {name for name in answers if name.startswith(kind)}
    for name, values in found.items():
        assert_allclose(values, answers[name], err_msg=name, **tolerance)
