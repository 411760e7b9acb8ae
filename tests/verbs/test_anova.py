"""``anova`` and ``compare``, which set fits side by side."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.stats.anova import anova_lm

from robust_accessor import anova
from tests.helpers import normal_frame


@pytest.fixture
def df(rng):
    frame = normal_frame(rng, 120).assign(g=list("uvw") * 40, w=rng.uniform(1, 3, 120))
    return frame.assign(c=frame.a + frame.c, k=rng.poisson(np.exp(1 + frame.a / 2)))


@pytest.mark.parametrize(
    "formulas",
    [
        ("c ~ 1", "c ~ a", "c ~ a * g + b"),
        ("c ~ a", "c ~ bs(a, df=5)"),
        ("c ~ I(a + b)", "c ~ 0 + g + a + b"),
    ],
)
def test_least_squares_agrees_with_anova_lm(df, formulas):
    ours = anova(*(df.robust.regress(each, "ols", weights="w") for each in formulas))
    theirs = anova_lm(*(smf.wls(each, df, weights=df.w).fit() for each in formulas))
    mine = ours[["df_resid", "df", "statistic", "pvalue"]]
    assert_allclose(mine[1:], theirs[["df_resid", "df_diff", "F", "Pr(>F)"]][1:], 1e-7)


@pytest.mark.parametrize(
    "fit",
    [
        lambda df, terms: df.robust.regress(f"c ~ {terms}"),
        lambda df, terms: df.robust.glm(f"k ~ {terms}", "poisson"),
        lambda df, terms: df.robust.glm(f"k ~ {terms}", "poisson", "ml"),
    ],
)
def test_it_is_the_wald_test_of_the_added_terms(df, fit):
    df["a"] = 1e9 + 1e3 * df.a
    large = fit(df, "a + b + g")
    test, row = large.wald_test("b = 0, g[T.v] = 0, g[T.w] = 0"), anova(fit(df, "a"), large).loc[1]
    assert_allclose([row.df, row.statistic, row.pvalue], [3, test.statistic, test.pvalue], 1e-5)


def test_fits_that_cannot_be_compared_are_refused(df):
    fit, small = df.robust.regress, df.robust.regress("c ~ a", "ols")
    for large, message in (
        (fit("c ~ b + g", "ols"), "not nested"),
        (fit("c ~ 1", "ols"), "smallest model first"),
        (fit("c ~ I(2 * a)", "ols"), "same model"),
        (fit("k ~ a + b", "ols"), "same response"),
        (fit("c ~ a + b", "ols", weights="w"), "same weights"),
        (df[1:].robust.regress("c ~ a + b", "ols"), "same rows"),
        (df.assign(a=df.w).robust.regress("c ~ a + b", "ols"), "not nested"),
        (df.robust.glm("k ~ a + b", "poisson"), "different models"),
        (fit("c ~ a + b", "ols").remove_data(), "keeps no rows"),
    ):
        with pytest.raises(ValueError, match=message):
            anova(small, large)
    with pytest.raises(ValueError, match="two or more"):
        anova(small)
    with pytest.raises(TypeError, match="got list"):
        anova([small, small])


def test_compare_shows_errors_on_request(df):
    for data in (df, df.groupby("g")):
        table = data.robust.compare("c ~ a", ["ols", "huber"], errors=True)
        plain = data.robust.compare("c ~ a", ["ols", "huber"])
        assert_frame_equal(table.xs("estimate", axis=1, level=1), plain)
        assert_allclose(
            table["huber", "std_error"], np.ravel(data.robust.regress("c ~ a", "huber").bse)
        )
