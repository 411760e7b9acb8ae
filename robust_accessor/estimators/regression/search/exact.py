"""Exact fits, where most rows lie on one hyperplane and the scale is zero."""

import numpy as np

from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.regression.design.standard_form import StandardFit, StandardForm
from robust_accessor.estimators.regression.search.identification import free_directions, refit_free

# A row is off a hyperplane when it misses it by this many times the rounding error.
ROUNDINGS = 30.0


def on_plane(standard: StandardForm, coef: Vector) -> Mask:
    """Tell which residuals are zero but for rounding."""
    slack = ROUNDINGS * standard.floor + 1e-12 * np.abs(standard.y)
    return np.abs(standard.residuals(coef)) <= slack


def settle_exact_fit(
    standard: StandardForm, found: StandardFit, *, is_tied: bool
) -> tuple[StandardFit, bool]:
    """Polish an exact fit. A mostly tied response is one, whether or not a search saw it.

    Also tells whether the ties are the cause.
    """
    fits = [_polished(standard, found.coef)] if found.scale == 0 else []
    if is_tied:
        fits.insert(0, _polished(standard, np.zeros(standard.size)))
    if not fits:
        return found, False
    best = int(np.argmax([on_plane(standard, coef).sum() for coef in fits]))
    exact = found._replace(coef=fits[best], scale=0.0, converged=True, rivals=())
    return exact, is_tied and best == 0


def _polished(standard: StandardForm, coef: Vector) -> Vector:
    is_exact = on_plane(standard, coef)
    coef = standard.least_squares(is_exact * standard.leverage_weights, start=coef)
    if is_exact.all():
        return coef
    # The exact rows say nothing of a level that has none of them. The other rows fit that.
    directions = free_directions(standard, is_exact)
    return refit_free(standard, coef, is_exact, directions) if directions.size else coef
