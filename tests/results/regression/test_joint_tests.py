"""A joint test whose covariance is singular is NaN, and any other stands."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from robust_accessor import DegenerateDataWarning, anova


def panel(levels, rows=12):
    rng = np.random.default_rng(levels)
    frame = pd.DataFrame(rng.normal(size=(levels * rows, 3)), columns=["x", "z", "y"])
    frame["id"], frame["day"] = np.divmod(frame.index, rows)
    return frame.assign(count=rng.poisson(6, len(frame)), half=frame.id % 2)


def fitted(frame, terms, method, groups):
    errors = {"cov_type": "cluster", "groups": groups}
    if method in ("ml", "weighted"):
        return frame.robust.glm(f"count ~ {terms}", "poisson", method, **errors)
    return frame.robust.regress(f"y ~ {terms}", method, **errors)


def singular():
    return pytest.warns(DegenerateDataWarning, match="is singular")


@pytest.mark.parametrize("method", ["projection", "ols", "weighted"])
@pytest.mark.parametrize(
    ("levels", "terms", "groups"),
    [
        (3, "C(id)", "id"),
        (4, "x + C(id)", "id"),
        (20, "x + z + C(id)", "id"),
        (20, "x + C(id)", "day"),
        (20, "x + C(id)", "half"),
        (60, "C(id)", "id"),
        (60, "x + C(id)", "id"),
        (60, "x + C(id)", "day"),
    ],
)
def test_a_factor_that_the_clusters_cannot_test(method, levels, terms, groups):
    with singular():
        table = fitted(panel(levels), terms, method, groups).wald_test_terms().table
    assert table.loc["C(id)", ["statistic", "pvalue"]].isna().all()
    assert table.df_constraint["C(id)"] == levels - 1
    assert "x" not in terms or 0 < table.pvalue["x"] < 1


def test_every_joint_test_says_so():
    small, large = (fitted(panel(8), terms, "mm", "id") for terms in ("x", "x + C(id)"))
    both = "C(id)[T.1] = 0, C(id)[T.2] = 0"
    for pvalue in (
        lambda: large.f_pvalue,
        lambda: large.remove_data().f_test(both).pvalue,
        lambda: large.wald_test(both, use_f=False).pvalue,
        lambda: anova(small, large).pvalue[1],
    ):
        with singular():
            assert np.isnan(pvalue())


def test_levels_of_one_row_have_no_sandwich():
    frame = panel(2, 30)
    frame.loc[:1, "id"] = 7, 8
    linear = frame.robust.regress("y ~ C(id)", "ols", cov_type="HC1")
    counts = frame.robust.glm("count ~ C(id)", "poisson", "ml", cov_type="HC0")
    for fit in (linear, counts):
        with singular():
            assert np.isnan(fit.wald_test_terms().table.pvalue["C(id)"])


def test_a_test_of_full_rank_stands():
    frame = panel(30, 6).assign(x=lambda d: 2000 + d.x)
    fit = fitted(frame, "x + I(x**2) + C(day)", "ols", "id")
    centred = smf.ols("y ~ I(x - 2000) + I((x - 2000)**2) + C(day)", frame)
    expected = centred.fit(cov_type="cluster", cov_kwds={"groups": frame.id})
    assert fit.fvalue == pytest.approx(float(expected.fvalue), rel=1e-5)
    repeated = fit.f_test("x = 0, 2 * x = 0")
    assert (repeated.df_num, repeated.pvalue) == (1, pytest.approx(fit.pvalues["x"]))
