"""A factor that is fitted by group sums gives the results of its dense columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning
from robust_accessor.inputs.formula import limits
from tests.helpers import may_misfit
from tests.panels import FORMULA, panel, with_extras

EVEN, UNEVEN = with_extras(panel(900, 60)), with_extras(panel(700, 75, uneven=True))


@pytest.fixture
def both(monkeypatch):
    def fit(frame, formula=FORMULA, method="projection", **options):
        summed = frame.robust.regress(formula, method, **options)
        with monkeypatch.context() as patch:
            patch.setattr(limits, "MANY_LEVELS", np.inf)
            dense = frame.robust.regress(formula, method, **options)
        assert isinstance(dense._record.root, np.ndarray)
        assert summed.scale == 0 or not isinstance(summed._record.root, np.ndarray)
        return summed, dense

    return fit


def assert_same(summed, dense):
    assert summed.converged
    assert summed.params.isna().equals(dense.params.isna())
    assert ((summed.params - dense.params) / dense.bse).abs().max() < 1e-3
    assert_allclose(summed.bse, dense.bse, rtol=1e-3)
    assert_allclose([summed.scale, summed.rsquared], [dense.scale, dense.rsquared], rtol=1e-6)
    assert (summed.cov_type, summed.df_model) == (dense.cov_type, dense.df_model)
    assert summed.outliers().equals(dense.outliers())


@pytest.mark.parametrize("method", ["projection", "mm", "s", "huber", "ols"])
@pytest.mark.parametrize("frame", [EVEN, UNEVEN], ids=["even", "uneven"])
@may_misfit
def test_each_method(both, frame, method):
    assert_same(*both(frame, method=method))


def test_the_sandwich_is_chosen_for_unequal_variances_alone(both):
    assert both(panel(900, 60))[0].cov_type == "asymptotic"
    one_level = panel(3200, 50).eval("y = y + (id == 7) * 2 * sin(1000 * x2)")
    assert [fit.cov_type for fit in both(one_level)] == ["HC", "HC"]


@pytest.mark.parametrize("method", ["projection", "ols"])
@pytest.mark.parametrize(
    "options",
    [
        {"weights": "w"},
        {"cov_type": "HC1"},
        {"cov_type": "HC3", "weights": "w"},
        {"cov_type": "cluster", "groups": "id"},
        {"cov_type": "cluster", "groups": "day", "weights": "w"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:the joint test")  # Some levels have one row.
def test_each_kind_of_error(both, method, options):
    summed, dense = both(UNEVEN, f"{FORMULA} + kind", method, **options)
    assert_same(summed, dense)
    assert_allclose(summed.conf_int(), dense.conf_int(), atol=1e-3)
    assert_allclose(summed.cov_params(), dense.cov_params(), rtol=1e-3, atol=1e-6)
    if "groups" not in options:
        assert_allclose(summed.wald_test_terms().table, dense.wald_test_terms().table, 2e-2, 1e-4)
        assert summed.fvalue == pytest.approx(dense.fvalue, rel=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    "terms",
    [
        "C(id)",
        "0 + C(id)",
        "0 + x1 + C(id)",
        "0 + kind + x1 + C(id)",
        "x1 * kind + C(id, Treatment(7))",
    ],
)
def test_other_terms(both, terms):
    assert_same(*both(EVEN, f"y ~ {terms}"))


@pytest.mark.parametrize(
    ("terms", "lost"),
    [
        ("x1 + size + C(id)", ["size"]),
        ("0 + C(id) + I(0 * x1 + 1) + x1", ["I(0 * x1 + 1)"]),
        ("C(id) + C(region) + x1", [f"C(region)[T.{k}]" for k in (1, 2, 3)]),
        ("C(region) + C(id) + x1", [f"C(id)[T.{k}]" for k in (57, 58, 59)]),
    ],
)
def test_the_later_of_collinear_terms_is_lost(both, terms, lost):
    with pytest.warns(DegenerateDataWarning, match="cannot be estimated"):
        summed, dense = both(EVEN, f"y ~ {terms}")
    assert_same(summed, dense)
    assert summed.params.index[summed.params.isna()].tolist() == lost


@pytest.mark.parametrize("level", [{"id": -1}, {"id": 99}, {"kind": "rare"}], ids=str)
def test_a_level_of_two_rows_that_disagree_follows_one(both, level):
    frame = EVEN.copy()
    frame.loc[:1, list(level)], frame.loc[:1, "y"] = list(level.values()), [90, -40]
    summed, dense = both(frame, f"{FORMULA} + kind")
    assert_same(summed, dense)
    assert summed.outliers()[:2].sum() == 1


def test_enormous_values_and_units(both):
    frame = EVEN.assign(y=EVEN.y * 1e200, x1=EVEN.x1 * 1e-50)
    frame.loc[5, "y"], frame.loc[9, "x1"], frame.loc[11, "x2"] = 1e300, 1e-20, 1e7
    summed, dense = both(frame, cov_type="HC")
    assert_same(summed, dense)
    assert_allclose(summed.resid[[5, 9, 11]], dense.resid[[5, 9, 11]], rtol=1e-6)


@may_misfit
def test_rivals(both):
    frame = EVEN.assign(y=EVEN.y.where(EVEN.index % 5 > 1, 8 * EVEN.x1))
    summed, dense = both(frame)
    assert len(summed.rivals) > 0
    assert_allclose(summed.rivals[["x1", "x2"]], dense.rivals[["x1", "x2"]], atol=0.01)


def test_an_exact_fit(both):
    is_off = EVEN.groupby("id").cumcount() == 3
    with pytest.warns(DegenerateDataWarning, match="exact linear function"):
        summed, dense = both(EVEN.assign(y=EVEN.id + EVEN.x1 + 50 * is_off))
    assert_allclose(summed.params, dense.params, atol=1e-9)
    assert (summed.outliers() == is_off).all()
    assert (summed.bse == 0).all()
