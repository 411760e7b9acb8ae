import numpy as np
import pytest

from robust_accessor.estimators.audit.mixture import Mixture
from robust_accessor.kernels.conditionals import SHARING_DF, WIDENING_DF


def conditional(row, seen, j, mean, covariance):
    """The mean and variance of cell j, and the squared distance of the cells that predict it."""
    inverse, offset = np.linalg.inv(covariance[np.ix_(seen, seen)]), (row - mean)[seen]
    slopes = covariance[j, seen] @ inverse
    variance = covariance[j, j] - slopes @ covariance[seen, j]
    widening = (WIDENING_DF + offset @ inverse @ offset) / (WIDENING_DF + len(seen))
    return mean[j] + slopes @ offset, variance * widening, offset @ inverse @ offset


@pytest.mark.parametrize("components", [1, 3])
def test_predictions_are_those_of_the_textbook(components):
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(2, components, 5, 9))
    covariances, means = roots @ roots.swapaxes(2, 3), rng.normal(size=(2, components, 5))
    weights = rng.dirichlet(np.ones(components))
    rows, is_hidden = 3 * rng.normal(size=(2, 20, 5)), rng.random((20, 5)) < 0.4
    found = Mixture.of(weights, means, covariances).predict(
        np.where(is_hidden, np.nan, rows), is_hidden
    )
    for i, j in np.ndindex(is_hidden.shape):
        seen = np.setdiff1d(np.flatnonzero(~is_hidden[i]), [j])
        parts = np.array(
            [
                [conditional(row, seen, j, *pair) for pair in zip(mean, covariance, strict=True)]
                for row, mean, covariance in zip(rows[:, i], means, covariances, strict=True)
            ]
        )
        shares = weights / np.sqrt(np.linalg.det(covariances[0][:, seen][:, :, seen]))
        shares *= (SHARING_DF + parts[0, :, 2]) ** (-(SHARING_DF + len(seen)) / 2)
        shares /= shares.sum()
        centres = parts[..., 0] @ shares
        variances = (parts[..., 1] + (parts[..., 0] - centres[:, None]) ** 2) @ shares
        np.testing.assert_allclose(found.centres[:, i, j], centres)
        np.testing.assert_allclose(found.variances[:, i, j], variances)


def test_a_share_takes_the_row_out_of_the_fit():
    x = np.random.default_rng(1).normal(size=(12, 4))
    mixture = Mixture.of(np.ones(1), np.zeros((1, 1, 4)), (x.T @ x / 12)[None, None])
    found = mixture.predict(x[None], np.zeros(x.shape, bool), np.full((12, 1), 1 / 12))
    centre, variance, _ = conditional(x[0], [0, 1, 2], 3, np.zeros(4), x[1:].T @ x[1:] / 12)
    np.testing.assert_allclose(
        [found.centres[0, 0, 3], found.variances[0, 0, 3]], [centre, variance]
    )


def test_the_uncertainty_is_the_covariance_of_hidden_cells():
    covariance = 0.5 + np.eye(3)
    mixture = Mixture.of(np.ones(1), np.zeros((1, 1, 3)), covariance[None, None])
    found = mixture.predict(np.ones((1, 1, 3)), np.array([[True, True, False]]))
    expected = covariance - np.outer(covariance[2], covariance[2]) / covariance[2, 2]
    np.testing.assert_allclose(found.uncertainty[0], expected, atol=1e-12)
