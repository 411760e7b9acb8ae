"""Makes sure that the rows which a fit accepts identify all of its coefficients.

A redescending fit can reject every row of a rare level. The loss is then flat in that coefficient,
which stays wherever the start left it, however far off.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.common.stacks import ALL, BySlice, slices_where
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.protocol import Operator
from robust_accessor.estimators.regression.design.standard_form import StandardFit, StandardForm
from robust_accessor.estimators.regression.search.factors import nearly_l1

# An eigenvalue of X'WX under this share of the largest is rounding error.
_SINGULAR = 1e-12


def identified(
    standard: StandardForm,
    start: StandardFit,
    iterate: Callable[[StandardForm, StandardFit], StandardFit],
) -> StandardFit:
    """Iterate to a fixed point, and again from a new start while it leaves a direction free."""
    fits = start.moved(ALL, iterate(standard, start))
    for k in slices_where(_may_be_singular(standard, fits)):
        own, found, tries = standard.at(k), fits.at(k), standard.size
        while found.scale > 0 and (better := _identifying_start(own, found)) is not None:
            if not tries:
                found = found._replace(converged=False)
                break
            found, tries = iterate(own, start.at(k)._replace(coef=better)), tries - 1
        fits = fits.moved(k, found)
    return fits


def free_directions(standard: StandardForm, is_accepted: Mask) -> Operator:
    """Span the changes of the coefficients that move the fit at none of the accepted rows."""
    return standard.design.gram(is_accepted * standard.leverage_weights).null_space(_SINGULAR)


def refit_free(standard: StandardForm, coef: Vector, is_accepted: Mask, free: Operator) -> Vector:
    """Fit the free directions to the rejected rows, by L1."""
    rejected = standard.on_rows(np.flatnonzero(~is_accepted))
    return coef + free @ nearly_l1(_along(rejected, coef, free))


def _along(standard: StandardForm, coef: Vector, directions: Operator) -> StandardForm:
    """Return the regression of a fit's residuals on its changes in these directions."""
    return replace(standard, columns=standard.design.along(directions), y=standard.residuals(coef))


def _may_be_singular(standard: StandardForm, fit: StandardFit) -> BySlice:
    """Screen all slices of a stack at once, with room for rounding."""
    if not standard.is_stack:
        return True
    is_accepted = fit.accepts(standard.residuals(fit.coef), standard.slices)
    design = DenseDesign(standard.columns, standard.slices)
    values = np.linalg.eigvalsh(design.gram(is_accepted * standard.leverage_weights).matrix)
    return values[:, 0] <= 2 * _SINGULAR * values[:, -1]


def _identifying_start(standard: StandardForm, fit: StandardFit) -> Vector | None:
    """Return a start that accepts rows in every direction, or None if the fit does already."""
    # The sample is cheaper to check, and if it has full rank so have all rows.
    for rows in (standard.sample(), standard) if standard.is_sampled else (standard,):
        is_accepted = fit.accepts(rows.residuals(fit.coef))
        if is_accepted.all() and rows is standard:
            return None
        if not (free := free_directions(rows, is_accepted)).size:
            return None
    coef = refit_free(standard, fit.coef - free @ (fit.coef @ free), is_accepted, free)
    # L1 may stop between two rows that disagree, so go on to the nearest row in each direction.
    rejected = standard.on_rows(np.flatnonzero(~is_accepted))
    rest, least = _along(rejected, coef, free), _SINGULAR * rejected.design.squared_lengths()
    return coef + free @ rest.design.interpolate(rest.y, least)
