"""Exact fits, where most rows lie on one hyperplane and the scale is zero."""

import numpy as np

from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.linear.determined import open_directions, refit_open
from robust_accessor.estimators.linear.standard_form import StandardFit, StandardForm

_ROUNDINGS = 30.0


def on_plane(standard: StandardForm, coef: Vector) -> Mask:
    """Tell which residuals are zero but for rounding."""
    slack = _ROUNDINGS * standard.floor + 1e-12 * np.abs(standard.y)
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
    coef = standard.least_squares(is_exact * standard.caution, start=coef)
    if is_exact.all():
        return coef
    # The exact rows say nothing of a level that has none of them. The other rows fit that.
    directions = open_directions(standard, is_exact)
    return refit_open(standard, coef, is_exact, directions) if directions.size else coef
