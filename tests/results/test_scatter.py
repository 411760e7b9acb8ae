"""What ``fit_scatter`` returns."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import mahalanobis

from tests.helpers import normal_frame


@pytest.fixture
def frame(rng):
    frame = normal_frame(rng, 80) @ np.array([[2, 1, 0], [0, 1, 1], [0, 0, 3.0]])
    return frame.set_axis(list("abc"), axis=1)


def test_scoring_new_rows(frame):
    fit = frame.robust.fit_scatter()
    new = pd.DataFrame({"c": [0, 50, np.nan], "a": 1, "b": 0, "note": "x"}, index=list("pqr"))
    expected = mahalanobis([1, 0, 50], fit.location, np.linalg.inv(fit.scatter))
    assert fit.distances(new)["q"] == pytest.approx(expected)
    assert np.isnan(fit.distances(new)["r"])
    assert fit.outliers(data=new).tolist() == [False, True, False]
    assert fit.distances().equals(frame.robust.distances())
    assert fit.outliers(0.3).equals(frame.robust.outliers(0.3))
    assert fit.corr.equals(frame.robust.corr())
    with pytest.raises(ValueError, match="no column 'b'"):
        fit.distances(new.drop(columns="b"))


def test_classical_equals_pandas(frame):
    fit = frame.robust.fit_scatter("classical")
    pd.testing.assert_frame_equal(fit.scatter, frame.cov())
    pd.testing.assert_frame_equal(fit.corr, frame.corr())


@pytest.mark.parametrize("corr", [False, True])
def test_principal_components(frame, corr):
    fit = frame.robust.fit_scatter()
    pca, matrix = fit.pca(corr=corr), fit.corr if corr else fit.scatter
    assert_allclose(pca.loadings * pca.explained_variance @ pca.loadings.T, matrix, atol=1e-12)
    assert pca.explained_variance_ratio.sum() == pytest.approx(1)
    assert_allclose((pca.scores**2 / pca.explained_variance).sum(axis=1), fit.distances() ** 2)
    assert fit.pca(2).scores.columns.tolist() == ["PC1", "PC2"]


@pytest.mark.parametrize("method", ["projection", "classical", "pairwise", "cellmcd", "mrcd"])
def test_without_its_rows_it_still_scores_new_ones(frame, method):
    frame = frame.rename("row {}".format)
    frame.iloc[0], frame.iloc[1, 1] = 50, np.nan
    fit = frame.robust.fit_scatter(method)
    stored = pickle.dumps(fit.remove_data())
    assert b"row 7" not in stored
    assert frame.iloc[7, 0].tobytes() not in stored
    assert stored.count(b"robust_accessor") == 1
    bare = pickle.loads(stored)
    assert bare.distances(frame).equals(fit.distances())
    assert bare.outliers(0.2, data=frame).equals(fit.outliers(0.2, data=frame))
    assert str(bare.summary()) == str(fit.summary())
    assert bare.pca().loadings.equals(fit.pca().loadings)
    for call in (bare.distances, bare.outliers, bare.plot):
        with pytest.raises(ValueError, match=r"remove_data\(\) left out"):
            call()


@pytest.mark.parametrize(
    ("method", "shape", "gaps", "across"),
    [
        ("projection", (30, 3), 0, "classical distance"),
        ("ogk", (30, 3), 0, "classical distance"),
        ("cellmcd", (60, 4), 0.2, "row number"),
        ("mrcd", (30, 50), 0, "row number"),
    ],
)
def test_the_line_of_the_plot_parts_the_flagged_rows(rng, method, shape, gaps, across):
    frame = pd.DataFrame(rng.standard_t(2, shape)).mask(rng.random(shape) < gaps)
    fit = frame.robust.fit_scatter(method)
    ax = fit.plot()
    passed, flagged = (each.get_offsets()[:, 1] for each in ax.collections)
    assert passed.max() < ax.lines[0].get_ydata()[0] < flagged.min()
    assert (len(flagged), ax.get_xlabel()) == (fit.outliers().sum(), across)
    plt.close(ax.figure)


def test_each_pair_is_drawn_from_the_rows_that_have_it(frame):
    frame.iloc[:10, 0] = frame.iloc[10:30, 2] = np.nan
    axes = frame.robust.fit_scatter("pairwise").plot("pairs")
    counts = [sum(len(each.get_offsets()) for each in ax.collections) for ax in axes.flat]
    assert counts == [70, 0, 50, 60]
    plt.close(axes[0, 0].figure)
