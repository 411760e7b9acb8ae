"""What ``fit_scatter`` returns."""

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
