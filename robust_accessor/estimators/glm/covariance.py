"""Covariances of the coefficients, each as a root R with ``R @ R.T`` the covariance.

All are sandwiches, A^-1 M A^-1. With u_i = score_i x_i, the leverage h_i, and the observed and
expected Hessians H and I,

    asymptotic   A = I   M = sum_i Var(u_i)
    HC0          A = H   M = sum_i u_i u_i'
    HC           A = H   M = sum_i u_i u_i' / (1 - h_i) + h_i Var(u_i)
    cluster      A = H   M = G (n - 1) / ((G - 1) (n - p)) sum_g U_g U_g'

where U_g sums u_i over one of G clusters. An estimated dispersion adds its influence to u_i:
a (B_i + b' H^-1 u_i) / (c - b' H^-1 a), in the notation of ``newton``.
"""

from typing import Literal, get_args

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import dot, times
from robust_accessor.estimators.common.sandwich import meat_root, root_of_meat
from robust_accessor.estimators.common.stacks import Slices, by_entry
from robust_accessor.estimators.glm.grams import inverse_of, is_positive, root_of
from robust_accessor.estimators.glm.newton import Solution, derivatives

GLMCovType = Literal["HC", "HC0", "asymptotic", "cluster"]
COV_TYPES = get_args(GLMCovType)
# A floor under 1 - h: a row that is fitted exactly has a score of rounding error.
_LEAST_RESIDUAL_SHARE = 1e-4


def model_based_root(solution: Solution) -> Matrix:
    """Return the covariance that holds if the distribution is right, as in ``glmrob``."""
    return inverse_of(solution.information) @ root_of(solution.sample.gram(solution.terms.variance))


def sandwich_root(solution: Solution, kind: str, clusters: Indices | None) -> Matrix:
    """Return the covariance that holds whatever the variances are.

    A row's residual shows only 1 - h of its variance. In expectation ``"HC"`` is HC3 to first
    order, but it gives an error even to the only row of a level, where h = 1. A separated row has
    no residual either, so every kind takes its variance and curvature from the model.
    """
    sample, terms, slices = solution.sample, solution.terms, solution.sample.slices
    curvatures, joint = derivatives(
        sample, solution.equations, solution.predictor, solution.dispersion, terms
    )
    h = solution.is_degenerate * 1.0
    if kind == "HC":
        h = np.maximum(h, _leverages(solution))
    bread = sample.gram(curvatures + h * (terms.information - curvatures))
    # One clipped binary response can cancel the curvature of many. As such a response cannot be
    # overdispersed, I serves for H.
    is_sound = is_positive(bread) & ~(sample.is_binary & slices.any(terms.weights < 1))
    inverse = inverse_of(np.where(by_entry(is_sound), bread, solution.information))
    inflation = 1 / np.maximum(1 - h, _LEAST_RESIDUAL_SHARE) if kind == "HC" else 1.0
    if joint is None and kind == "HC" and not slices.shape:  # A shortcut for a large sample.
        return inverse @ root_of(sample.gram(inflation * terms.score**2 + h * terms.variance))
    # At the exact solution the scores sum to 0. What the iteration left would pass for a variance.
    left = times(inverse_of(solution.information), sample.total(terms.score))
    left = terms.information * slices.product(left, sample.columns)
    scores = sample.columns * (terms.score - (kind != "HC") * left)
    if joint:
        coupling = times(inverse, joint.excess_by_predictor)
        rate = joint.rate - dot(coupling, joint.score_by_t)
        influence = (joint.excess + slices.product(coupling, scores)) / slices.by_row(rate)
        influence = slices.by_row(joint.score_by_t) * influence
        scores += np.where(slices.by_row(joint.is_free & (rate > 0)), influence, 0.0)
    scores *= np.sqrt(inflation)
    if clusters is None:
        return inverse @ root_of_meat(
            slices.inner(scores, scores) + sample.gram(h * terms.variance)
        )
    root = meat_root(scores, clusters) * _cluster_factor(scores, clusters)
    if h.any():
        root = meat_root(np.hstack([root, sample.columns * np.sqrt(h * terms.variance)]))
    return inverse @ root


def predictor_variances(root: Matrix, columns: Matrix, slices: Slices) -> Vector:
    """Return the variance of each row's linear predictor, under the covariance with this root."""
    blocks = (slices.product(root.swapaxes(-1, -2), columns[:, b]) for b in slices.blocks(columns))
    return np.concatenate([np.einsum("ji,ji->i", block, block) for block in blocks])


def _leverages(solution: Solution) -> Vector:
    root, sample = root_of(inverse_of(solution.information)), solution.sample
    variances = predictor_variances(root, sample.columns, sample.slices)
    return np.minimum(variances * solution.terms.information, 1)


def _cluster_factor(scores: Matrix, clusters: Indices) -> float:
    """Return the root of the small-sample factor that statsmodels uses for clusters."""
    (size, count), groups = scores.shape, np.count_nonzero(np.bincount(clusters))
    if groups < 2:
        raise UnfitDataError("cov_type='cluster' needs at least 2 clusters, and there is 1.")
    return float(np.sqrt(groups / (groups - 1) * (count - 1) / max(count - size, 1)))
