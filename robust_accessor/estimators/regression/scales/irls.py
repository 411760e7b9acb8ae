"""A regression in which each row has its own scale ``s_i``.

The default method solves ``sum(psi(r_i / s_i) x_i) = 0``, which weighs a row by ``1 / s_i``. The
others are run on rows divided by ``s_i``, which weighs them by ``1 / s_i^2``. That is the more
efficient if the mean is exactly linear. On real tables it fits the rows of least variance at the
expense of the others, and predicts worse.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Vector
from robust_accessor.estimators.regression.design.standard_form import (
    MOST_STEPS,
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.scales.model import DEFAULT_METHOD, ScaleModel
from robust_accessor.estimators.regression.search.rivals import RIVAL_SHARE

# IRLS minimises a quadratic above the loss, so any step under twice its own lowers the loss. The
# bisquare's weights overstate the curvature by about this factor.
OVERRELAXATION = 1.4


class RowScales(NamedTuple):
    """The relative scales, as ``divisors`` of the rows times the ``spreads`` that those leave."""

    model: ScaleModel
    relative: Vector
    divisors: Vector
    spreads: Vector | None

    @classmethod
    def of(cls, model: ScaleModel, relative: Vector, method: str) -> "RowScales":
        if method == DEFAULT_METHOD:
            return cls(model, relative, np.sqrt(relative), np.sqrt(relative))
        return cls(model, relative, relative, None)


def divided(standard: StandardForm, scales: Vector) -> StandardForm:
    """Return the regression with each row divided by its scale."""
    return replace(standard, columns=standard.columns * (1 / scales), y=standard.y / scales)


def with_own_scales(
    standard: StandardForm, pilot: StandardFit, start: StandardFit, relative: Vector
) -> StandardFit:
    """Solve the default method's equation, and keep the pilot's rivals that stay apart under it."""
    fits = [_irls(standard, pilot._replace(coef=start.coef, scale=start.scale), relative, 1e-6)]
    for rival in pilot.rivals:
        rival = _irls(standard, rival._replace(scale=start.scale), relative, 1e-2)
        gaps = (np.abs(standard.fitted(rival.coef - fit.coef)) / relative for fit in fits)
        if all(np.mean(gap > fits[0].scale) >= RIVAL_SHARE for gap in gaps):
            fits.append(rival)
    return fits[0]._replace(rivals=tuple(sorted(fits[1:], key=lambda fit: fit.scale)))


def irls_step(standard: StandardForm, coef: Vector, loss: Loss, scales: Vector) -> Vector:
    residuals = standard.residuals(coef)
    weights = loss.weights(residuals / scales, 1.0) / scales
    return coef + OVERRELAXATION * standard.design.solve(residuals, weights)


def _irls(
    standard: StandardForm, start: StandardFit, relative: Vector, tolerance: float
) -> StandardFit:
    """Iterate the coefficients with the M-scale of the residuals over their ``relative`` scales.

    That scale is noisy, and one that is too small rejects sound rows. So it is kept at or above the
    start's, which is efficient. The tolerance is in standard errors, times the number of columns.
    """
    assert start.loss is not None
    coef, scale, residuals = start.coef, 0.0, standard.residuals(start.coef)
    for _ in range(MOST_STEPS):
        scores = residuals / relative
        scale = max(kernels.irls.m_scale(scores, standard.dof, scale, standard.floor), start.scale)
        weights = start.loss.weights(scores, scale)
        coef = coef + OVERRELAXATION * standard.design.solve(residuals, weights / relative)
        residuals = standard.residuals(coef)
        moves = np.where(weights > 0, residuals / relative - scores, 0.0)
        limit = max(tolerance * standard.size * scale, standard.floor)
        if weights @ np.square(moves) < standard.size * limit * limit:
            return start._replace(coef=coef, scale=scale, converged=True)
    return start._replace(coef=coef, scale=scale, converged=False)
