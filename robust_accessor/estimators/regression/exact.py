"""Exact fits, where most rows lie on one hyperplane and the scale is zero."""

from dataclasses import replace

import numpy as np
import scipy

from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.regression.factors import nearly_l1
from robust_accessor.estimators.regression.problem import Problem, Solution

_ROUNDINGS = 30.0


def on_plane(problem: Problem, coef: Vector) -> Mask:
    """Tell which residuals are zero but for rounding."""
    slack = _ROUNDINGS * problem.floor + 1e-12 * np.abs(problem.y)
    return np.abs(problem.residuals(coef)) <= slack


def settle_exact_fit(problem: Problem, found: Solution, *, is_tied: bool) -> tuple[Solution, bool]:
    """Polish an exact fit. A mostly tied response is one, whether or not a search saw it.

    Also tells whether the ties are the cause.
    """
    fits = [_polished(problem, found.coef)] if found.scale == 0 else []
    if is_tied:
        fits.insert(0, _polished(problem, np.zeros(problem.size)))
    if not fits:
        return found, False
    best = int(np.argmax([on_plane(problem, coef).sum() for coef in fits]))
    return found._replace(coef=fits[best], scale=0.0, converged=True), is_tied and best == 0


def _polished(problem: Problem, coef: Vector) -> Vector:
    is_exact = on_plane(problem, coef)
    coef = problem.least_squares(is_exact * problem.caution, start=coef)
    if is_exact.all():
        return coef
    # The exact rows say nothing of a level that has none of them. The other rows fit that.
    held = problem.columns[:, is_exact] * np.sqrt(problem.caution[is_exact])
    open_directions = scipy.linalg.null_space(held @ held.T, rcond=1e-12)
    if open_directions.size == 0:
        return coef
    others = problem.on_rows(np.flatnonzero(~is_exact))
    rest = replace(others, columns=open_directions.T @ others.columns, y=others.residuals(coef))
    return coef + open_directions @ nearly_l1(rest)
