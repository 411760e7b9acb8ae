"""``cellmcd``, and ``pairwise`` beside it, on gaps and bad cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import mahalanobis

from tests.wide_data import banded, correlated, with_gaps, with_wild_cells

both = pytest.mark.parametrize("method", ["cellmcd", "pairwise"])


@both
@pytest.mark.parametrize("size", [8, 1e300])
def test_wild_cells_and_gaps(rng, method, size):
    frame, is_wild = with_wild_cells(rng, correlated(rng, 1000, 15, -0.9), 0.08, size)
    frame = with_gaps(rng, frame, 0.1)
    fit, is_spoiled = frame.robust.fit_scatter(method), (is_wild & frame.notna()).any(axis=1)
    assert fit.nobs == 1000
    assert_allclose(fit.corr, banded(15, -0.9), atol=0.15)
    assert fit.outliers()[is_spoiled].mean() > 0.98
    assert fit.outliers()[~is_spoiled].mean() < 0.06


def test_cells_that_only_their_neighbours_give_away(rng):
    frame = correlated(rng, 1000, 6, 0.95)
    frame = frame.mask(rng.random(frame.shape) < 0.08, -frame)
    errors = [
        (frame.robust.corr(m) - banded(6, 0.95)).abs().max(axis=None)
        for m in ("cellmcd", "pairwise")
    ]
    assert errors[0] < 0.05 < 0.2 < errors[1]


@pytest.mark.parametrize("neighbours", [0, 0.6, 0.95])
def test_consistent_with_gaps(rng, neighbours):
    frame = with_gaps(rng, correlated(rng, 60_000, 3, neighbours), 0.2)
    assert_allclose(frame.robust.scatter("cellmcd"), banded(3, neighbours), atol=0.03)


def test_gaps_that_depend_on_another_column_leave_no_bias(rng):
    frame = correlated(rng, 5000, 2, 0.8)
    frame.loc[frame[0] > 0.3, 1] = np.nan
    fit = frame.robust.fit_scatter("cellmcd")
    assert frame[1].median() < -0.4
    assert_allclose(fit.location, 0, atol=0.07)
    assert_allclose(fit.scatter, banded(2, 0.8), atol=0.1)


def test_no_row_is_whole(rng):
    frame = with_gaps(rng, correlated(rng, 300, 20), 0.12).mask(np.tile(np.eye(20), (15, 1)) > 0)
    fit = frame.robust.fit_scatter("cellmcd")
    assert fit.converged
    assert_allclose(fit.corr, banded(20, 0.7), atol=0.25)
    assert np.linalg.eigvalsh(fit.scatter)[0] > 0.2 * np.linalg.eigvalsh(banded(20, 0.7))[0]


def test_with_every_cell_kept_it_is_maximum_likelihood(rng):
    frame = correlated(rng, 50, 3)
    assert_allclose(frame.robust.scatter("cellmcd", support=1), frame.cov(ddof=0), atol=1e-9)


@both
def test_a_row_is_measured_on_the_cells_that_it_has(rng, method):
    frame = correlated(rng, 200, 4)
    frame.iloc[0, [1, 3]], frame.iloc[1], frame.iloc[2, 0] = np.nan, np.nan, np.inf
    fit, seen = frame.robust.fit_scatter(method), [0, 2]
    precision = np.linalg.inv(fit.scatter.loc[seen, seen])
    expected = mahalanobis(frame.loc[0, seen], fit.location[seen], precision)
    assert_allclose(fit.distances()[:3], [expected, np.nan, np.inf])
    assert fit.outliers()[1:3].tolist() == [False, True]
    assert fit.distances().equals(frame.robust.distances(method))
    components = fit.pca()
    within = (components.scores**2 / components.explained_variance).sum(axis=1)
    assert within[0] == pytest.approx(expected**2)
