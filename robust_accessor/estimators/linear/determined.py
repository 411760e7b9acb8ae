"""Makes sure that the rows which a fit accepts determine all of its coefficients.

A redescending fit can reject every row of a rare level. Nothing then holds that coefficient, and
it stays wherever the start left it, however far off.
"""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.stacks import BySlice
from robust_accessor.estimators.linear import algebra
from robust_accessor.estimators.linear.factors import nearly_l1
from robust_accessor.estimators.linear.standard_form import StandardFit, StandardForm

# A direction with less than this share of the information in the best one has only rounding error.
_OPEN = 1e-12


@singledispatch
def open_directions(standard: StandardForm, is_held: Mask) -> Matrix:
    """Return columns that span the changes of coefficients which move none of the held rows."""
    gram = algebra.gram(standard.columns, is_held * standard.caution)
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, values <= _OPEN * values[-1]]


def may_be_open(standard: StandardForm, fit: StandardFit) -> BySlice:
    """Mark the slices of a stack that ``determined_start`` must look at, with room for rounding."""
    if not standard.is_stack:
        return True
    is_held = fit.accepts(standard.residuals(fit.coef))
    values = np.linalg.eigvalsh(algebra.gram(standard.columns, is_held * standard.caution))
    return values[:, 0] <= 2 * _OPEN * values[:, -1]


def refit_open(standard: StandardForm, coef: Vector, is_held: Mask, directions: Matrix) -> Vector:
    """Fit the open directions to the rows that are not held, by L1."""
    others = standard.on_rows(np.flatnonzero(~is_held))
    return coef + directions @ nearly_l1(along(others, coef, directions))


@singledispatch
def along(standard: StandardForm, coef: Vector, directions: Matrix) -> StandardForm:
    """Return the regression of a fit's residuals on its changes in these directions."""
    return replace(standard, columns=directions.T @ standard.columns, y=standard.residuals(coef))


def determined_start(standard: StandardForm, fit: StandardFit) -> Vector | None:
    """Return a start that accepts rows in every direction, or None if the fit does already."""
    # What some of the rows determine, all of them do.
    for rows in (standard.sample(), standard) if standard.is_sampled else (standard,):
        is_held = fit.accepts(rows.residuals(fit.coef))
        if is_held.all() and rows is standard:
            return None
        if not (directions := open_directions(rows, is_held)).size:
            return None
    forgotten = fit.coef - directions @ (fit.coef @ directions)
    coef = refit_open(standard, forgotten, is_held, directions)
    # L1 may stop between two rows that disagree, so go on to the nearest row in each direction.
    others = standard.on_rows(np.flatnonzero(~is_held))
    rest, least = along(others, coef, directions), _OPEN * algebra.squared_lengths(others.columns)
    return coef + directions @ through_nearest(rest.columns, rest.y, least)


@singledispatch
def through_nearest(reach: Matrix, misses: Vector, least: Vector) -> Vector:
    """Fit the nearest rows exactly, one for each column. Both arrays are overwritten.

    A row whose squared length has fallen to ``least`` can be moved no more.
    """
    coef, lengths = np.zeros(len(reach)), np.square(reach).sum(axis=0)
    while (is_movable := lengths > least).any():
        row = np.where(is_movable, np.abs(misses), np.inf).argmin()
        step = reach[:, row] / lengths[row]
        moves = step @ reach
        coef += misses[row] * step
        misses -= misses[row] * moves
        reach -= np.outer(reach[:, row], moves)
        lengths = np.square(reach).sum(axis=0)
    return coef
