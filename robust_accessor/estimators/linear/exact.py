"""Exact fits, where most rows lie on one hyperplane and the scale is zero."""

from dataclasses import replace

import numpy as np
import scipy

from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.linear.factors import nearly_l1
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
    return found._replace(coef=fits[best], scale=0.0, converged=True), is_tied and best == 0


def _polished(standard: StandardForm, coef: Vector) -> Vector:
    is_exact = on_plane(standard, coef)
    coef = standard.least_squares(is_exact * standard.caution, start=coef)
    if is_exact.all():
        return coef
    # The exact rows say nothing of a level that has none of them. The other rows fit that.
    held = standard.columns[:, is_exact] * np.sqrt(standard.caution[is_exact])
    open_directions = scipy.linalg.null_space(held @ held.T, rcond=1e-12)
    if open_directions.size == 0:
        return coef
    others = standard.on_rows(np.flatnonzero(~is_exact))
    rest = replace(others, columns=open_directions.T @ others.columns, y=others.residuals(coef))
    return coef + open_directions @ nearly_l1(rest)
