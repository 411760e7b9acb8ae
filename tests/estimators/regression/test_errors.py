"""Which standard errors a regression gets, and the level of its tests."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from robust_accessor.estimators.common.rows import InMemory
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.methods import REGRESSION
from robust_accessor.estimators.regression.out_of_core.passes import fit_in_passes
from tests.helpers import normal_frame
from tests.report import repeat
from tests.simulations import inference


@pytest.fixture
def fanned(rng):
    return normal_frame(rng, 300).eval("c = a + exp(b) * c")


@pytest.mark.parametrize("method", ["mm", "huber"])
def test_unequal_variances_bring_the_sandwich(fanned, method):
    fit = fanned.robust.regress("c ~ a + b", method)
    assert fit.cov_type == "HC"
    assert fit.bse.equals(fanned.robust.regress("c ~ a + b", method, cov_type="HC").bse)


def test_least_squares_and_a_named_kind_stay(fanned):
    assert fanned.robust.regress("c ~ a + b", "ols").cov_type == "asymptotic"
    assert fanned.robust.regress("c ~ a + b", cov_type="asymptotic").cov_type == "asymptotic"


def test_weights_that_explain_the_variances_need_no_sandwich(fanned):
    fit = fanned.robust.regress("c ~ a + b", weights=np.exp(-2 * fanned.b))
    assert fit.cov_type == "asymptotic"


def test_outliers_skew_and_rare_levels_are_not_unequal_variances(rng):
    def is_sandwich():
        data = normal_frame(rng, 200).assign(g=rng.geometric(0.4, 200)).eval("b = exp(b)")
        data.loc[:19, ["a", "c"]] += [5, 20]
        return data.robust.regress("c ~ a + b + C(g)", "mm").cov_type == "HC"

    assert sum(is_sandwich() for _ in range(40)) <= 1


def test_the_sandwich_does_not_trust_a_level_of_one_row(fanned):
    fit = fanned.assign(alone=fanned.index == 0).robust.regress("c ~ a + b + alone")
    assert fit.cov_type == "resampled"
    assert fit.bse["alone[T.True]"] > fit.scale


def test_intervals_cover_when_the_spread_is_the_predictor():
    assert repeat(inference.fanning, 200, 200, np.abs)[0] >= 0.9


@pytest.mark.parametrize("rows", [6, 10])
def test_the_level_of_a_test_on_a_short_series(rows):
    assert repeat(inference.false_trend, 400, rows)[0] <= 0.02


def test_hac_intervals_cover_a_trend():
    assert repeat(inference.serial_trend, 200)[0] >= 0.89


@pytest.mark.parametrize("lags", [0, 1, 7])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_hac_of_least_squares_equals_statsmodels(fanned, lags, is_weighted):
    weights = np.exp(fanned.a * is_weighted)
    fit = fanned.robust.regress("c ~ a + b", "ols", weights=weights, cov_type="HAC", maxlags=lags)
    model = smf.wls("c ~ a + b", fanned, weights=weights)
    expected = model.fit(cov_type="HAC", cov_kwds={"maxlags": lags}, use_t=True)
    assert_allclose(fit.cov_params(), expected.cov_params(), rtol=1e-7)
    assert_allclose(fit.pvalues, expected.pvalues, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maxlags": 3}, "only used with cov_type='HAC'"),
        ({"cov_type": "HAC", "maxlags": -1}, "integer of at least 0"),
        ({"cov_type": "HAC", "maxlags": 300}, "less than the 300 rows"),
    ],
)
def test_bad_lags(fanned, options, message):
    with pytest.raises(ValueError, match=message):
        fanned.robust.regress("c ~ a", **options)


class InParts(InMemory):
    """Rows of which only a sample is at hand."""

    def __init__(self, table):
        super().__init__(table[:2500])
        object.__setattr__(self, "parts", np.array_split(table, 3))

    @property
    def count(self):
        return sum(map(len, self.parts))

    def total(self, summarise):
        first, second, third = map(summarise, self.parts)
        return first + second + third

    def by_column(self, summarise):
        return self.total(lambda part: summarise(part.T))


@pytest.mark.parametrize(("fan", "kind"), [(0, "asymptotic"), (0.3, "HC")])
def test_passes_give_the_errors_and_rivals_of_a_fit_in_memory(rng, fan, kind):
    x = np.column_stack([np.ones(20_000), rng.normal(size=(20_000, 2))])
    y = x.sum(axis=1) + np.exp(fan * x[:, 2]) * rng.normal(size=20_000)
    x[::10, 1] += 10
    choice = REGRESSION.choose("projection", {})
    expected = fit_design(x, y, choice, cov_type="auto")
    rows = InParts(np.column_stack([x, y]))
    found, *_ = fit_in_passes(rows, rows.by_column, np.zeros(3, bool), choice)
    assert found.cov_type == expected.cov_type == kind
    assert found.df_inference == pytest.approx(expected.df_inference, rel=0.01)
    errors = [np.linalg.norm(fit.cov_root, axis=1) for fit in (found, expected)]
    assert_allclose(*errors, rtol=1e-3)
    [rival], [expected_rival] = found.rivals, expected.rivals
    # A rival stays as the sample of 2,500 rows found it, with a standard error near 0.03.
    assert_allclose(rival.params, expected_rival.params, atol=0.1)
    assert rival.scale == pytest.approx(expected_rival.scale, rel=0.1)
    assert rival.rejected == pytest.approx(expected_rival.rejected, abs=0.01)
