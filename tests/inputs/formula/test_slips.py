"""Formulas that Python can evaluate, but that hardly mean what their writer meant."""

import dask.dataframe as dd
import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robust_accessor.dask  # noqa: F401


@pytest.fixture
def firms(table):
    return table.assign(treat=(table.x > 0) * 1, late=table.z > 0, firm=table.k)


@pytest.mark.parametrize(
    "terms",
    [
        "treat + (1 | firm)",
        "treat + (1 | late)",
        "treat + (1 + treat | firm)",
        "treat + (0 + x | g)",
        "treat + (x || firm)",
        "treat + (1 | firm / g)",
        "treat | firm",
        "treat | firm + g",
        "treat | C(firm)",
        "late | treat | firm",
        "x | g",
        "x > 0 | firm",
        "center(x) | firm",
        "x - 1 | firm",
        "x - z | firm",
        "(x + z) | firm",
        ". | firm",
    ],
)
def test_a_bar_is_never_taken_for_a_bitwise_or(firms, terms):
    has_fixed_effects = not terms.startswith("treat + (")
    for host in [firms.groupby("g")] + [firms] * (not has_fixed_effects):
        with pytest.raises(ValueError, match=r"Fixed effects are written y ~ x \| firm"):
            host.robust.regress(f"y ~ {terms}", "ols")


@pytest.mark.parametrize("terms", ["treat | late", "x + (late | treat)", "I(treat | firm)"])
def test_a_logical_or_and_an_explicit_bitwise_one_stand(firms, terms):
    fit, expected = (
        firms.robust.regress(f"y ~ {terms}", "ols"),
        smf.ols(f"y ~ {terms}", firms).fit(),
    )
    assert_allclose(fit.predict(firms), expected.fittedvalues)


def test_levels_that_differ_in_case_or_spaces_are_named(table):
    cities = np.resize(["Lyon", "lyon", "Lyon ", "Le Mans", "Le  Mans", "Nice"], len(table))
    frame = table.assign(city=cities, half=np.arange(len(table)) // 45, n=table.k)
    lazy = dd.from_pandas(frame, npartitions=2)
    for fit in (
        lambda: frame.robust.regress("y ~ x + z + city").params,
        lambda: frame.robust.glm("n ~ x + z + C(city)", "poisson", "ml").params,
        lambda: frame.groupby("half").robust.regress("y ~ x + z + city").params.T,
        lambda: lazy.robust.regress("y ~ x + z + city").params,
        lambda: lazy.groupby("half").robust.regress("y ~ x + z + city").compute().params.T,
    ):
        with pytest.warns(
            UserWarning, match="'Le  Mans', 'Le Mans'; 'Lyon', 'Lyon ', 'lyon'"
        ) as seen:
            assert len(fit()) == 8
        assert len(seen) == 1
