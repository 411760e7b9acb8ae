"""``pairwise`` as a stand-in for ``DataFrame.corr``."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning
from tests.helpers import allowing_our_warnings, dataset
from tests.wide_data import banded, correlated, with_gaps


@pytest.mark.parametrize("neighbours", [0.3, -0.6, 0.95])
def test_consistent_for_correlated_columns(rng, neighbours):
    frame = with_gaps(rng, correlated(rng, 60_000, 3, neighbours), 0.2)
    assert_allclose(frame.robust.corr("pairwise"), banded(3, neighbours), atol=0.015)


def test_a_pair_depends_on_no_other_column(rng):
    frame = with_gaps(rng, correlated(rng, 100, 5), 0.3)
    assert_allclose(
        frame.robust.corr("pairwise").iloc[:2, :2], frame[[0, 1]].robust.corr("pairwise")
    )


def test_ratings_and_dummies_get_pearsons_correlation_without_their_codes(rng):
    normal = correlated(rng, 300, 4)
    frame = pd.DataFrame(
        {
            "rare": normal[0] > 1.8,
            "even": (normal[1] > 0) * 1,
            "rating": (normal[2] + 3).round().clip(1, 5),
            "count": normal[3].round().clip(0),
        }
    )
    coded = frame.assign(rating=frame.rating.replace(5, 99))
    expected = frame.assign(rating=frame.rating.replace(5, np.nan))
    assert_allclose(coded.robust.corr("pairwise"), expected.corr(), atol=1e-12)
    assert_allclose(np.diag(coded.robust.scatter("pairwise")), expected.var())


def test_it_takes_the_columns_that_pandas_takes(rng):
    t = np.arange(40)
    frame = pd.DataFrame(
        {
            "x": t + rng.normal(size=40),
            "late": pd.array([None, *(t[1:] > 20)], "boolean"),
            "day": pd.Timestamp("2020") + pd.to_timedelta(t, "D"),
            "wait": pd.to_timedelta(-t, "s"),
            "level": pd.Categorical(t // 10),
        }
    )
    found = frame.assign(name="a").robust.corr("pairwise")
    assert found.columns.tolist() == frame.columns.tolist()
    assert_allclose(found["x"], [1, 0.87, 1, -1, 0.97], atol=0.04)
    fit = frame.robust.fit_scatter("pairwise")
    assert_allclose(fit.distances(frame), fit.distances())


@given(st.integers(0, 2**32), st.integers(2, 30), st.floats(0, 0.8))
def test_a_number_wherever_pandas_has_one(seed, rows, share):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_cauchy((rows, 8)) ** 3 * 10.0 ** rng.integers(-2, 2, 8))
    frame = frame.round().mask(rng.random(frame.shape) < 0.03, np.inf)
    frame = with_gaps(rng, frame, share).assign(whole=np.arange(rows))
    with allowing_our_warnings():
        fit = frame.robust.fit_scatter("pairwise")
    assert not (fit.corr.isna() & frame.corr().notna()).any(axis=None)
    assert not (fit.corr.abs() > 1).any(axis=None)
    variances = np.linalg.eigvalsh(fit.scatter)
    assert variances[0] >= -1e-12 * variances[-1]


@pytest.mark.parametrize("name", ["ggplot2/msleep", "datasets/mtcars", "psych/bfi"])
def test_real_tables(name):
    frame = dataset(*name.split("/")[::-1]).select_dtypes("number")
    differences = (frame.robust.corr("pairwise") - frame.corr("spearman")).abs().to_numpy()
    assert np.median(differences) < 0.07
    assert differences.max() < 0.3


def test_pairs_that_contradict_each_other(rng):
    t, gap = rng.normal(size=50), np.full(50, np.nan)
    frame = pd.DataFrame(np.vstack([np.c_[t, t, gap], np.c_[gap, t, t], np.c_[t, gap, -t]]))
    fit = frame.robust.fit_scatter("pairwise")
    assert np.linalg.eigvalsh(fit.corr)[0] == pytest.approx(-1, abs=1e-3)
    assert np.linalg.eigvalsh(fit.scatter)[0] == pytest.approx(0, abs=1e-12)
    assert np.isfinite(fit.distances()).all()


def test_what_has_no_correlation_is_named(rng):
    frame = correlated(rng, 40, 2).set_axis(["a", "b"], axis=1).assign(one=1.0, none=np.nan)
    frame.loc[:19, "a"] = frame.loc[20:, "b"] = np.nan
    message = "no values in 'none'.* equal in 'one'.* 'a' and 'b', share no rows"
    with pytest.warns(DegenerateDataWarning, match=message):
        assert frame.robust.corr("pairwise").isna().equals(frame.corr().isna())
