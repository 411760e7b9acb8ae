"""Least squares: on all rows, with Huber's weights, or on the rows that another fit accepts."""

import numpy as np

from robust_accessor import theory
from robust_accessor.estimators.ellipsoids import truncation_factor
from robust_accessor.estimators.regression.problem import OUTLIER_SCALES, Loss, Problem, Solution


def ols(problem: Problem) -> Solution:
    """Return ordinary least squares."""
    coef = problem.least_squares()
    scale = float(np.linalg.norm(problem.residuals(coef)) / np.sqrt(problem.freedom))
    return Solution(coef, scale if scale >= problem.floor else 0.0, loss=Loss("squares"))


def huber(problem: Problem, *, k: float = 1.345, contamination: float | None = None) -> Solution:
    """Return Huber's M-estimate, renewing the MAD of the residuals as MASS and statsmodels do."""
    loss = Loss("huber", k if contamination is None else theory.huber_k(contamination))
    # From least squares itself, an enormous response would take hundreds of steps to shed.
    start = problem.least_squares(1 / np.maximum(np.abs(problem.y), 10.0) ** 2)
    return problem.reweight(start, loss)._replace(start=problem.least_squares())


def reweighted(problem: Problem, raw: Solution) -> Solution:
    """Refit without the rows beyond 2.5 scales: Maronna and Yohai (1993), Section 7.2."""
    scale = problem.median_scale(raw.coef)
    if scale == 0:
        return raw._replace(scale=0.0, start=raw.coef)
    is_kept = np.abs(problem.residuals(raw.coef)) <= OUTLIER_SCALES * scale
    coef = problem.least_squares(is_kept * 1.0, start=raw.coef)
    squares = np.square(problem.residuals(coef)[is_kept]).sum()
    factor = truncation_factor(theory._inside(OUTLIER_SCALES), 1)
    scale = float(np.sqrt(factor * squares / max(is_kept.sum() - problem.size, 1)))
    return Solution(coef, scale if scale >= problem.floor else 0.0, raw.converged, start=raw.coef)
