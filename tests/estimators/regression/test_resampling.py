"""The default's resampled errors, and the bootstrap's shortcut."""

import pickle
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robust_accessor.estimators.regression import refitting
from tests.helpers import dataset, may_misfit, normal_frame
from tests.simulations.heteroscedasticity import each_sample, one_variance

pytestmark = may_misfit


@pytest.fixture
def skewed(rng):
    return normal_frame(rng, 200).eval("c = a + exp(c)")


def test_skewed_errors_are_resampled_when_first_asked_for(skewed):
    with patch.object(refitting, "excess_root", wraps=refitting.excess_root) as resample:
        fit = skewed.robust.regress("c ~ a + b")
        assert (fit.cov_type, fit.scale_formula, resample.call_count) == ("resampled", "1", 0)
        assert "weighted bootstrap" in " ".join(str(fit.summary()).split())
        assert resample.call_count == 1
    assert (fit.bse > skewed.robust.regress("c ~ a + b", cov_type="HC").bse).all()
    assert fit.bse.equals(skewed.robust.regress("c ~ a + b", cov_type="resampled").bse)


def test_neither_seed_nor_order_nor_storage_changes_them(skewed):
    data = skewed.round(1)  # Ties must not leave the order to chance.
    fit = data.robust.regress("c ~ a + b")
    shuffled = data.sample(frac=1, random_state=0).robust.regress("c ~ a + b", seed=5)
    for other in (shuffled, pickle.loads(pickle.dumps(fit)), fit.remove_data().remove_data()):
        assert_allclose(other.cov_params(), fit.cov_params(), rtol=1e-6)


def test_they_tend_to_the_sandwich(rng):
    data = normal_frame(rng, 3000)
    fits = [data.robust.regress("c ~ a + b", cov_type=kind) for kind in ("resampled", "HC")]
    assert_allclose(fits[0].bse, fits[1].bse, rtol=0.02)


@pytest.mark.parametrize("size", [15, 1e300])
def test_bad_leverage_points_do_not_widen_them(skewed, size):
    clean = skewed.robust.regress("c ~ a + b", cov_type="resampled")
    skewed.loc[:19, ["a", "c"]] += [8, -size]
    assert (skewed.robust.regress("c ~ a + b", cov_type="resampled").bse < 1.6 * clean.bse).all()


def test_nor_do_the_giant_stars():
    stars = dataset("starsCYG")
    fit = stars.robust.regress("log_light ~ log_Te")
    sandwich = stars.robust.regress("log_light ~ log_Te", cov_type="HC")
    assert fit.cov_type == "resampled"
    assert (fit.bse < 1.6 * sandwich.bse).all()


def test_collinear_terms_and_a_level_of_one_row(skewed):
    with pytest.warns(UserWarning, match="cannot be estimated"):
        fit = skewed.assign(d=skewed.a, g=skewed.index == 0).robust.regress("c ~ a + d + g")
    assert fit.cov_type == "resampled"
    assert np.isnan(fit.bse["d"])
    assert fit.scale < fit.bse["g[T.True]"] < 3 * fit.scale


def test_a_convex_loss_refuses_them(skewed):
    with pytest.raises(ValueError, match="convex"):
        skewed.robust.regress("c ~ a", "huber", cov_type="resampled")


@pytest.mark.parametrize("outliers", ["none", "response", "leverage"])
def test_errors_of_one_symmetric_distribution_keep_the_formula(outliers):
    assert each_sample(one_variance(80, 2, outliers=outliers), 200).is_changed.mean() <= 0.06


@pytest.mark.parametrize("method", ["projection", "mm", "huber", "ols"])
def test_the_bootstraps_shortcut_equals_refitting(rng, method):
    data = normal_frame(rng, 150).assign(g=np.arange(150) < 3)
    data.loc[140:, "c"] += 20
    formula = "c ~ a + g" if method in ("huber", "ols") else "c ~ a + b"

    def errors():
        with patch("robust_accessor.estimators.common.bootstrap.RESAMPLES", 30):
            return data.robust.regress(formula, method, cov_type="bootstrap").bse

    with patch.object(refitting, "fit_design", wraps=refitting.fit_design) as refit:
        quick = errors()
    assert refit.call_count < 10
    with patch.object(refitting, "_from_fit", lambda *given: np.full((len(given[-1]), 3), np.nan)):
        assert_allclose(quick, errors(), rtol=0.02)


def test_the_shortcut_under_a_scale_for_each_row_is_near_refitting(rng):
    data = normal_frame(rng, 200).eval("c = a + c * exp(a / 1.5)")

    def fit():
        with patch("robust_accessor.estimators.common.bootstrap.RESAMPLES", 60):
            found = data.robust.regress("c ~ a + b", cov_type="bootstrap")
            return found.scale_formula, found.bse

    with patch.object(refitting, "fit_design", side_effect=AssertionError):
        formula, quick = fit()
    assert formula == "rank(a)"
    with patch.object(refitting, "_ROWS_PER_COLUMN", 1000):
        assert_allclose(quick, fit()[1], rtol=0.1)
