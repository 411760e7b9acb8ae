"""Covariances of the coefficients, each as a root R with ``R @ R.T`` the covariance."""

from typing import Literal, get_args

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import spans
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS
from robust_accessor.estimators.common.sandwich import meat_root
from robust_accessor.estimators.glm.grams import inverse_of, is_positive, root_of
from robust_accessor.estimators.glm.newton import StandardGLMFit, slopes_at

GLMCovType = Literal["HC", "HC0", "asymptotic", "cluster"]
COV_TYPES = get_args(GLMCovType)
# A row that is fitted exactly has a score of rounding error, which must not be inflated.
_LEAST_SHOWN = 1e-4


def model_root(solution: StandardGLMFit) -> Matrix:
    """Return the covariance that holds if the distribution is right, as in ``glmrob``."""
    return inverse_of(solution.information) @ root_of(solution.sample.gram(solution.terms.variance))


def sandwich_root(solution: StandardGLMFit, kind: str, clusters: Indices | None) -> Matrix:
    """Return the covariance that holds whatever the variances are.

    A row of leverage h has bent the fit towards itself, and shows only 1 - h of its variance.
    ``"HC"`` divides by that, and adds h of the model's variance. In the mean this is HC3 to first
    order, but even the only row of a level has an error.
    """
    sample, equations = solution.sample, solution.equations
    predictor, terms = solution.predictor, solution.terms
    slopes, wide = slopes_at(sample, equations, predictor, solution.dispersion, terms)
    hidden = solution.is_certain * 1.0
    if kind == "HC":
        hidden = np.maximum(hidden, _leverages(solution))
    bread = sample.gram(slopes + hidden * (terms.information - slopes))
    # One clipped yes/no outcome can cancel the curvature of many, and no such row is overdispersed.
    if (sample.is_binary and terms.weights.min() < 1) or not is_positive(bread):
        bread = solution.information
    inverse = inverse_of(bread)
    inflation = 1 / np.maximum(1 - hidden, _LEAST_SHOWN) if kind == "HC" else 1.0
    if wide is None and kind == "HC":
        return inverse @ root_of(sample.gram(inflation * terms.score**2 + hidden * terms.variance))
    # At the exact solution the scores sum to 0. What the iteration left would pass for a variance.
    left = inverse_of(solution.information) @ (sample.columns @ terms.score) @ sample.columns
    scores = sample.columns * (terms.score - (kind != "HC") * terms.information * left)
    if wide:
        # What a clipped residual is expected to be depends on the dispersion, which has an error.
        pull = sample.columns @ wide.score_by_dispersion
        response = inverse @ (sample.columns @ wide.excess_by_predictor)
        if (rate := wide.rate - response @ pull) > 0:
            scores += np.outer(pull, (wide.excess + response @ scores) / rate)
    scores *= np.sqrt(inflation)
    root = meat_root(scores, clusters) * _cluster_factor(scores, clusters)
    if hidden.any():
        root = meat_root(np.hstack([root, sample.columns * np.sqrt(hidden * terms.variance)]))
    return inverse @ root


def predictor_variances(root: Matrix, columns: Matrix) -> Vector:
    """Return the variance of each row's linear predictor, under the covariance with this root."""
    blocks = (root.T @ columns[:, rows] for rows in spans(columns.shape[1], BLOCK_ROWS // 4))
    return np.concatenate([np.einsum("ji,ji->i", block, block) for block in blocks])


def _leverages(solution: StandardGLMFit) -> Vector:
    root = root_of(inverse_of(solution.information))
    return np.minimum(
        predictor_variances(root, solution.sample.columns) * solution.terms.information, 1
    )


def _cluster_factor(scores: Matrix, clusters: Indices | None) -> float:
    """Return the root of the small-sample factor that statsmodels uses for clusters."""
    if clusters is None:
        return 1.0
    (size, count), groups = scores.shape, np.count_nonzero(np.bincount(clusters))
    if groups < 2:
        raise UnfitDataError("cov_type='cluster' needs at least 2 clusters, and there is 1.")
    return float(np.sqrt(groups / (groups - 1) * (count - 1) / max(count - size, 1)))
