"""The GM-estimator of least maximum bias: Maronna and Yohai (1993), equation (7.1).

It minimises ``sum(|y - x'b| / sqrt(x' V^-1 x))``, where V is Tyler's scatter about the origin.
"""

from dataclasses import replace

import numpy as np
import scipy

from robust_accessor.estimators.multivariate.affine.ellipsoids import mahalanobis
from robust_accessor.estimators.multivariate.affine.signs import solve_signs
from robust_accessor.estimators.regression.design.standard_form import StandardFit, StandardForm
from robust_accessor.estimators.regression.search.factors import nearly_l1

_FAR = 1e6


def gm(standard: StandardForm) -> StandardFit:
    """Minimise absolute residuals, each over its row's length in Tyler's scatter about 0."""
    # Tyler's scatter does not exist for dummy columns, so only the intercept stands for them.
    is_measured = np.arange(standard.size) >= standard.factors
    is_measured[0] |= standard.has_intercept
    lengths, converged = np.ones(len(standard.y)), True
    if is_measured.any():
        rows = standard.columns[is_measured].T
        origin = np.zeros(rows.shape[1])
        _, root, converged = solve_signs(rows, origin, np.eye(len(origin)), moves=False)
        lengths = mahalanobis(rows, origin, root)
        lengths = np.where(lengths > 0, lengths / np.median(lengths[lengths > 0]), 1.0)
    # The solver's tolerances are absolute, so it gets the residuals of a near fit, in their units.
    # Only the sign of a far residual matters.
    weighted = replace(standard, columns=standard.columns / lengths, y=standard.y / lengths)
    start = nearly_l1(weighted)
    unit = weighted.median_scale(start) or 1.0
    residuals = np.clip(weighted.residuals(start) / unit, -_FAR, _FAR)
    dual = scipy.optimize.linprog(
        -residuals,
        A_eq=weighted.columns,
        b_eq=np.zeros(standard.size),
        bounds=(-1, 1),
        method="highs-ipm" if standard.is_sampled else "highs-ds",
    )
    coef = start - unit * dual.eqlin.marginals if dual.success else start
    return StandardFit(coef, standard.median_scale(coef), converged and dual.success)
