"""The two convex losses: least squares, and Huber's. Neither resists bad leverage points.

References
----------
Huber (1973). Robust regression: asymptotics, conjectures and Monte Carlo. Ann. Statist. 1, 799-821.
"""

import numpy as np

from robust_accessor import theory
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)


def ols(standard: StandardForm) -> StandardFit:
    """Return ordinary least squares."""
    coef = standard.least_squares()
    residuals = standard.residuals(coef)
    scale = np.sqrt(standard.slices.inner(residuals, residuals) / standard.dof)
    return StandardFit(coef, scale * (scale >= standard.floor), loss=Loss("squares"))


def huber(
    standard: StandardForm, *, k: float = 1.345, contamination: float | None = None
) -> StandardFit:
    """Return Huber's M-estimate, renewing the MAD of the residuals as MASS and statsmodels do."""
    loss = Loss("huber", k if contamination is None else theory.huber_k(contamination))
    # From least squares itself, an enormous response would take hundreds of steps to shed.
    start = standard.least_squares(1 / np.maximum(np.abs(standard.y), 10.0) ** 2)
    return standard.irls(start, loss)._replace(start=standard.least_squares())
