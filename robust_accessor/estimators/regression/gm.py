"""The GM-estimator of least maximum bias: Maronna and Yohai (1993), equation (7.1)."""

from dataclasses import replace

import numpy as np
import scipy

from robust_accessor.estimators.ellipsoids import mahalanobis
from robust_accessor.estimators.location.hettmansperger_randles import solve_signs
from robust_accessor.estimators.regression.factors import nearly_l1
from robust_accessor.estimators.regression.problem import Problem, Solution

_FAR = 1e6


def gm(problem: Problem) -> Solution:
    """Minimise absolute residuals, each over its row's length in Tyler's scatter about 0."""
    # Tyler's scatter does not exist for dummy columns, so only the intercept stands for them.
    is_measured = np.arange(problem.size) >= problem.factors
    is_measured[0] |= problem.has_intercept
    lengths, converged = np.ones(len(problem.y)), True
    if is_measured.any():
        rows = problem.columns[is_measured].T
        origin = np.zeros(rows.shape[1])
        _, root, converged = solve_signs(rows, origin, np.eye(len(origin)), moves=False)
        lengths = mahalanobis(rows, origin, root)
        lengths = np.where(lengths > 0, lengths / np.median(lengths[lengths > 0]), 1.0)
    # The solver's tolerances are absolute, so it gets the residuals of a near fit, in their units.
    # Only the sign of a far residual matters.
    weighted = replace(problem, columns=problem.columns / lengths, y=problem.y / lengths)
    start = nearly_l1(weighted)
    unit = weighted.median_scale(start) or 1.0
    residuals = np.clip(weighted.residuals(start) / unit, -_FAR, _FAR)
    dual = scipy.optimize.linprog(
        -residuals,
        A_eq=weighted.columns,
        b_eq=np.zeros(problem.size),
        bounds=(-1, 1),
        method="highs-ipm" if problem.is_sampled else "highs-ds",
    )
    coef = start - unit * dual.eqlin.marginals if dual.success else start
    return Solution(coef, problem.median_scale(coef), converged and dual.success)
