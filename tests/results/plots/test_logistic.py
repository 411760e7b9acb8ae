"""The binned pictures of a logistic fit."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit


@pytest.fixture
def df(rng):
    frame = pd.DataFrame({"x": rng.normal(size=2000), "z": rng.uniform(-2, 2, 2000)})
    frame["g"], frame["w"] = rng.choice(list("abc"), 2000), rng.uniform(1, 9, 2000)
    yield frame.assign(y=rng.binomial(1, expit(2 * frame.x + frame.z**2 - 1)))
    pyplot.close("all")


def points(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


def test_each_panel_stays_on_the_scale_of_a_probability_and_shows_a_missing_square(df):
    df.loc[0, ["x", "y"]] = 9, 0
    axes = df.robust.glm("y ~ x + z + g", "binomial").plot("fit")
    assert all(-0.1 < ax.get_ylim()[0] < ax.get_ylim()[1] < 1.1 for ax in axes)
    gaps = [points(ax, "observed share")[:, 1] - points(ax, "mean fit")[:, 1] for ax in axes[:2]]
    assert np.abs(gaps[0]).max() < 0.15 < min(gaps[1][0], gaps[1][-1])


def test_the_share_of_a_level_is_its_weighted_mean(df):
    ax = df.robust.glm("y ~ g", "binomial", weights="w").plot("fit")
    means = (df.y * df.w).groupby(df.g).sum() / df.groupby("g").w.sum()
    assert_allclose(points(ax, "observed share"), np.column_stack([range(3), means]), atol=1e-12)


def test_the_residuals_of_the_true_model_lie_in_their_band_and_are_normal(df):
    fit = df.robust.glm("y ~ x + I(z**2)", "binomial")
    ax = fit.plot("residuals")
    (band,) = ax.collections[0].get_paths()
    assert band.contains_points(points(ax, "bin of rows")[1:-1]).mean() > 0.8
    drawn = np.concatenate([each.get_offsets()[:, 1] for each in fit.plot("qq").collections])
    assert len(drawn) == 2000
    assert stats.kstest(drawn, "norm").statistic < 0.04
