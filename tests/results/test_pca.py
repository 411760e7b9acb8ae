"""What ``pca`` returns."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.wide_data import low_rank, spectra, with_shifted_cells, with_shifted_rows


@pytest.fixture
def frame(rng):
    frame = spectra(rng, 50, 6).set_axis([*"abcde", "<f>"], axis=1).rename("row {}".format)
    frame.iloc[0, 0], frame.iloc[1, 2] = 90, np.nan
    return frame


def test_the_parts_agree(frame):
    fit = frame.assign(note="x").robust.pca(2)
    centred = frame - fit.location
    assert_allclose(fit.loadings.T @ fit.loadings, np.eye(2), atol=1e-12)
    assert_allclose(fit.scores, centred @ fit.loadings)
    assert_allclose(fit.transform(frame.iloc[:, ::-1]), fit.scores)
    within = np.linalg.norm(fit.scores / np.sqrt(fit.explained_variance), axis=1)
    assert_allclose(fit.score_distances, within)
    across = np.linalg.norm(centred - fit.scores @ fit.loadings.T, axis=1)
    assert_allclose(fit.orthogonal_distances, across)
    assert fit.outliers()[:2].to_dict() == {"row 0": True, "row 1": False}
    with pytest.raises(ValueError, match="no column 'a'"):
        fit.transform(frame.drop(columns="a"))


def test_it_prints(frame):
    fit = frame.robust.pca(2)
    assert repr(fit).startswith("<PCAResults: 2 components of 6 columns, 49 rows, ")
    for text in (str(fit), fit._repr_html_()):
        assert "Rows dropped: 1" in text
        assert f"{fit.explained_variance['PC2']:.4g}" in text
    assert "&lt;f&gt;" in fit.summary().as_html()


def test_it_pickles_with_or_without_its_rows(frame):
    fit = frame.robust.pca(2)
    assert pickle.loads(pickle.dumps(fit)).outliers().equals(fit.outliers())
    stored = pickle.dumps(fit.remove_data())
    assert b"row 7" not in stored
    assert stored.count(b"robust_accessor") == 1
    bare = pickle.loads(stored)
    assert bare.distances(frame).equals(fit.distances())
    assert bare.outliers(data=frame).equals(fit.outliers(data=frame))
    assert str(bare) == str(fit)
    with pytest.raises(ValueError, match=r"remove_data\(\) left out"):
        bare.outliers()


@pytest.mark.parametrize("count", [1, 2, 6])
@pytest.mark.parametrize("kind", ["distances", "scores"])
def test_plots_draw_every_row_and_name_the_worst(frame, kind, count):
    ax = frame.robust.pca(count).plot(kind, labels=1)
    assert sum(len(points.get_offsets()) for points in ax.collections) == 49
    assert [text.get_text() for text in ax.texts] == ["row 0"]
    plt.close(ax.figure)


def test_the_scree_plot(frame):
    fit = frame.robust.pca(3)
    ax = fit.remove_data().plot("scree")
    assert_allclose([bar.get_height() for bar in ax.patches], fit.explained_variance_ratio)
    plt.close(ax.figure)


def test_a_mostly_tied_column_is_named(rng):
    frame = pd.DataFrame(rng.normal(size=(100, 3))).assign(rare=np.arange(100) // 80)
    with pytest.warns(UserWarning, match="values are equal in 'rare'"):
        frame.robust.pca()


@pytest.mark.parametrize(
    ("table", "share", "components", "message"),
    [
        ({}, 0.05, 2, r"most rows have a bad cell.*fit_scatter\('cellmcd'\)"),
        ({}, 0.05, None, "most rows have a bad cell"),
        ({"rank": 1}, 0.017, 1, "many rows have a bad cell"),
        ({"signal": 20}, 0.05, 2, "most rows have a bad cell"),
        ({"rows": 40, "columns": 100}, 0.02, 2, r"fit_scatter\('pairwise'\)"),
    ],
)
def test_scattered_bad_cells_get_a_warning(rng, table, share, components, message):
    with pytest.warns(UserWarning, match=message):
        with_shifted_cells(rng, low_rank(rng, **table), share).robust.pca(components)


@pytest.mark.parametrize(("share", "support"), [(0, 0.75), (0.2, 0.75), (0.4, 0.5)])
@pytest.mark.parametrize("shift", [30, 30 * np.eye(30)[0], 30 * np.eye(30)[np.arange(200) % 30]])
def test_bad_rows_are_flagged_without_a_warning(rng, share, support, shift):
    clean = low_rank(rng)
    frame = with_shifted_rows(rng, clean, share, shift)
    flags, is_bad = frame.robust.pca(2, support=support).outliers(), (frame != clean).any(axis=1)
    assert flags[is_bad].all()
    assert flags[~is_bad].mean() < 0.1
