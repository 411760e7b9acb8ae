"""``contrast``, and the weights and grouped table of ``fit_location``."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from robust_accessor import DegenerateDataWarning
from robust_accessor.estimators.univariate.contrast import error_and_dof
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION

WEIGHTED = COLUMN_LOCATION["huber"].weighted
NUMBERS = ["estimate", "std_error", "statistic", "p_value", "p_adjusted", "conf_low", "conf_high"]


@pytest.fixture
def trial(rng):
    arm = np.repeat(["a", "b", "c"], [40, 13, 25])
    y = rng.normal(size=78) * np.where(arm == "b", 4, 1) + 20 + (arm == "c")
    return pd.DataFrame({"arm": arm, "y": y, "w": rng.uniform(0.5, 3, 78)}).sample(
        frac=1, random_state=0
    )


@pytest.mark.parametrize(
    ("method", "options"), [("mean", {}), ("trimmed", {}), ("trimmed", {"proportion": 0.2})]
)
def test_welch_and_yuen_agree_with_scipy(trial, method, options):
    table = trial.groupby("arm").y.robust.contrast(method, alpha=0.1, **options)
    assert list(table) == ["group", "reference", *NUMBERS]
    assert (table.group + table.reference).tolist() == ["ba", "ca", "cb"]
    trim = options.get("proportion", 0.1 * (method == "trimmed"))
    for row in table.itertuples():
        samples = (trial.y[trial.arm == arm] for arm in (row.group, row.reference))
        test = scipy.stats.ttest_ind(*samples, equal_var=False, trim=trim)
        expected = [test.statistic, test.pvalue, *test.confidence_interval(0.9)]
        assert_allclose([row.statistic, row.p_value, row.conf_low, row.conf_high], expected)
    assert_allclose(table.p_adjusted, multipletests(table.p_value, method="holm")[1])


@pytest.mark.parametrize("method", COLUMN_LOCATION)
def test_it_agrees_with_location_in_any_order_and_units(trial, method):
    table = trial.groupby("arm").y.robust.contrast(method, reference="b")
    centres = trial.groupby("arm").y.robust.location(method)
    assert_allclose(table.estimate, centres[["a", "c"]] - centres["b"])
    moved = (trial.y * 1e-9 + 1e-6)[::-1].groupby(trial.arm).robust.contrast(method, "b")
    assert_allclose(moved.p_value, table.p_value, rtol=1e-5)


def test_hubers_error_holds_on_skewed_data(rng):
    samples, choice = rng.lognormal(size=(600, 100)), COLUMN_LOCATION.choose("huber", {})
    errors = np.array([error_and_dof(x, None, choice)[0] for x in samples])
    spread = pd.DataFrame(samples).robust.location("huber", axis=1).std()
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(spread, rel=0.1)
    with pytest.warns(UserWarning, match="not the mean that makes the total"):
        pd.Series(samples[:2].ravel()).groupby(np.arange(200) // 100).robust.contrast()


def test_outliers_neither_hide_a_difference_nor_pass_for_skew(rng):
    values = pd.Series(rng.normal(size=400) + np.arange(400) // 200)
    values[::20] = 1e300
    (row,) = values.groupby(values.index // 200).robust.contrast().itertuples()
    assert 0.5 < row.conf_low < 1 < row.conf_high < 1.5


def test_mostly_zero_revenue_is_warned_of_unless_the_mean_is_asked_for(rng):
    revenue = pd.Series(rng.lognormal(size=2000) * (rng.random(2000) < 0.05))
    arms = revenue.groupby(revenue.index % 2).robust
    with pytest.warns(UserWarning) as caught:
        arms.contrast()
    assert any('method="mean"' in str(each.message) for each in caught)
    assert arms.contrast("mean").p_value.notna().all()


def test_a_ratio_is_a_difference_of_logarithms(trial):
    row = trial.groupby("arm").y.robust.contrast("mean", "a", ratio=True).iloc[1]
    means, errors = (trial.groupby("arm").y.agg(name)[["c", "a"]] for name in ("mean", "sem"))
    relative = np.hypot(*(errors / means))
    assert row.estimate == pytest.approx(means["c"] / means["a"])
    assert row.std_error == pytest.approx(row.estimate * relative)
    assert row.statistic == pytest.approx(np.log(row.estimate) / relative)
    assert row.conf_low * row.conf_high == pytest.approx(row.estimate**2)
    signed = trial.y.where(trial.arm != "b", -trial.y).groupby(trial.arm)
    with pytest.warns(DegenerateDataWarning, match="2 of 3 ratios"):
        assert signed.robust.contrast(ratio=True).p_value.isna().tolist() == [True, False, True]


@pytest.mark.parametrize("method", WEIGHTED)
def test_equal_weights_change_nothing_and_zero_drops_a_row(trial, method):
    weighted, kept = trial.assign(w=7.0 * (trial.index % 5 > 0)), trial[trial.index % 5 > 0]
    found = weighted.groupby("arm").robust.contrast(method, weights="w")
    assert found.pop("column").unique().tolist() == ["y"]
    pd.testing.assert_frame_equal(found, kept.groupby("arm").y.robust.contrast(method))
    fit = weighted.robust.fit_location(method, weights="w")
    pd.testing.assert_frame_equal(fit.tidy(), kept.y.robust.fit_location(method).tidy())


def test_the_weighted_mean_has_the_sandwich_error(trial):
    fit = trial.y.robust.fit_location("mean", weights=trial.w)
    peer = sm.WLS(trial.y, np.ones(len(trial)), weights=trial.w).fit(cov_type="HC0")
    kish = trial.w.sum() ** 2 / (trial.w**2).sum()
    assert_allclose([fit.params, fit.bse], [peer.params, peer.bse * np.sqrt(kish / (kish - 1))])
    assert_allclose(fit.pvalues, 2 * scipy.stats.t.sf(fit.tvalues, kish - 1))
    stored = pickle.loads(pickle.dumps(fit.remove_data()))
    pd.testing.assert_frame_equal(stored.tidy(), fit.tidy())
    with pytest.raises(ValueError, match="column-wise method"):
        trial.robust.fit_location(weights="w")


def test_the_table_of_grouped_locations(trial):
    fits = trial.groupby("arm").y.robust.fit_location(weights="w")
    table, alone = pickle.loads(pickle.dumps(fits)).tidy(0.1), trial[trial.arm == "b"]
    assert table.pop("arm").tolist() == ["a", "b", "c"]
    expected = alone.y.robust.fit_location(weights=alone.w).tidy(0.1)
    pd.testing.assert_frame_equal(table[1:2].reset_index(drop=True), expected)
    assert_allclose(table.estimate, trial.groupby("arm").y.robust.location(weights="w"))


def test_awkward_groups(trial):
    arms = pd.Categorical(trial.arm.mask(trial.index == 0, "lone"), ["none", *"abc", "lone"])
    grouped = trial.y.mask(trial.index == 1).groupby(arms, observed=False).robust
    with pytest.warns(DegenerateDataWarning, match="'lone'"):
        table = grouped.contrast(reference="a")
    assert table.group.tolist() == ["b", "c", "lone"]
    assert_allclose(table.p_adjusted[:2], multipletests(table.p_value[:2], method="holm")[1])
    assert np.isnan(table.p_value[2])
    with pytest.raises(ValueError, match="Did you mean 'lone'"):
        grouped.contrast(reference="loan")
    with pytest.raises(ValueError, match="at least two groups"):
        trial.y.groupby(np.zeros(78)).robust.contrast()
    two_keys = trial.groupby(["arm", trial.index % 2]).y.robust
    assert two_keys.contrast(reference=("a", 1)).group[0] == ("a", 0)
