"""A program written against each release still gets its answers, and opens its pickles."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.released import program, program_0_2_0

TOLERANCES = {
    "exact": {"rtol": 1e-5, "atol": 1e-7},
    "seeded": {"atol": 0.1},
    "stored": {"rtol": 1e-6},
}
# The changelog lists these as corrected results: their bias was far above that of the paper.
CORRECTED = {"exact: regress cmp", "exact: regress mp"}


@pytest.mark.parametrize("release", [program, program_0_2_0], ids=["0.1.0", "0.2.0"])
@pytest.mark.parametrize("kind", TOLERANCES)
def test_the_answers_stay(release, kind):
    if kind == "stored":
        computed = release.contents(pd.read_pickle(release.RESULTS))
    else:
        computed = getattr(release, f"{kind}_answers")()
    answers = json.loads(release.ANSWERS.read_text())
    found = {f"{kind}: {name}": values for name, values in program.as_lists(computed).items()}
    assert set(found) == {name for name in answers if name.startswith(kind)}
    for name in found.keys() - CORRECTED:
        assert_allclose(found[name], answers[name], err_msg=name, **TOLERANCES[kind])


@pytest.mark.parametrize("method", ["mp", "cmp"])
def test_the_papers_algorithm_gives_the_released_answers(method):
    fit = program.table().robust.regress("y ~ a + b + g", method, algorithm="subsample")
    answer = json.loads(program.ANSWERS.read_text())[f"exact: regress {method}"]
    assert_allclose(fit.params, answer, **TOLERANCES["exact"])
