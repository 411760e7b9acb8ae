"""Finishes a bisquare fit on many rows by Newton's method, in a few passes of sums.

Reweighting reaches the same fixed point, but takes several times as many passes.
"""

import operator
from dataclasses import dataclass
from functools import partial, reduce, singledispatch

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, kernel_ready
from robust_accessor.estimators.linear import equations
from robust_accessor.estimators.linear.standard_form import Loss, StandardFit, StandardForm
from robust_accessor.estimators.linear.summable import Summable

_MOST_PASSES = 25
# The passes end when a step moves the fit, and the scale, by less than this many standard errors.
_TOLERANCE = 1e-5
# A step of under this many scales leaves an error of about its square.
_NEAR = 0.1
# Reweighting minimises a quadratic that lies above the loss. So a step that assumes at least
# half of that quadratic's curvature cannot raise the loss.
_LEAST_CURVATURE = 0.5
_MOST_GROWTH = 0.5


@dataclass(frozen=True)
class Equations(Summable):
    """The sums over rows that are zero at a fixed point, and their derivatives."""

    score: Vector
    information: Matrix
    curvature: Matrix
    losses: Vector

    @classmethod
    def of(cls, columns: Matrix, residuals: Vector, scale: float, loss: Loss) -> "Equations":
        weights, slopes = np.empty(len(residuals)), np.empty(len(residuals))
        losses = kernels.reweighting.newton_terms(residuals, scale, loss.corner, weights, slopes)
        system = equations.systems(columns, weights, residuals)[0]
        return cls(system[:, -1], system[:, :-1], equations.gram(columns, slopes), np.array(losses))

    def step(self, at: StandardFit, freedom: float | None, tolerance: float) -> StandardFit:
        """Move the fit, and also its M-scale if given the degrees of freedom of that."""
        factor = equations.cholesky(self.information)
        informed = factor.diagonal().nonzero()[0]
        whitener = scipy.linalg.lapack.dtrtri(factor[informed][:, informed], lower=True)[0]
        bends, axes = np.linalg.eigh(whitener @ self.curvature[informed][:, informed] @ whitener.T)
        moves = whitener @ self.score[informed] @ axes / np.maximum(bends, _LEAST_CURVATURE)
        coef = at.coef.copy()
        coef[informed] += axes @ moves @ whitener
        distance = np.linalg.norm(moves) / at.scale
        if freedom is None:
            return at._replace(coef=coef, converged=bool(distance < tolerance))
        total, slope = self.losses
        growth = np.clip((total - freedom / 2) / max(slope, 1e-300), -_MOST_GROWTH, _MOST_GROWTH)
        is_still = bool(max(distance, abs(growth) * freedom**0.5) < tolerance)
        return at._replace(coef=coef, scale=float(at.scale * np.exp(growth)), converged=is_still)


@singledispatch
def finish(
    standard: StandardForm,
    start: Vector,
    loss: Loss,
    *,
    scale: float = 0.0,
    tolerance: float = 1e-9,
) -> StandardFit:
    """Return the fixed point of ``standard.reweight``. Only reweighting heeds ``tolerance``."""
    if standard.is_sampled:
        found = _by_newton(standard, start, loss, scale, _TOLERANCE)
        if found.converged:
            return found
        start = found.coef  # A fit that is exact, or nearly flat in a rare level, ends slowly.
    return standard.reweight(start, loss, scale=scale, tolerance=tolerance)


@singledispatch
def approach(standard: StandardForm, start: Vector, at: StandardFit) -> StandardFit:
    """Come near the fixed point with the loss and scale of ``at``, mostly in one pass.

    That is enough for a rival. Its scale is held, so that it does not slide into a tighter fit.
    """
    assert at.loss is not None
    if standard.is_sampled:
        return _by_newton(standard, start, at.loss, at.scale, _NEAR * len(standard.y) ** 0.5)
    return standard.reweight(start, at.loss, scale=at.scale, tolerance=1e-4)


def _by_newton(
    standard: StandardForm, start: Vector, loss: Loss, held_scale: float, tolerance: float
) -> StandardFit:
    sample, blocks = standard.sample(), spans(len(standard.y), BLOCK_ROWS)
    freedom = standard.freedom * len(sample.y) / len(standard.y)
    scale = held_scale or kernels.reweighting.m_scale(
        sample.residuals(start), freedom, 0.0, sample.floor
    )
    found = StandardFit(start, scale, False, loss)
    for _ in range(_MOST_PASSES):
        if found.converged or found.scale <= standard.floor:
            break
        sums = reduce(operator.add, thread_map(partial(_equations, standard, found, loss), blocks))
        found = sums.step(found, None if held_scale else standard.freedom, tolerance)
    return found


def _equations(standard: StandardForm, at: StandardFit, loss: Loss, block: slice) -> Equations:
    columns = kernel_ready(standard.columns[:, block])
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        fitted = at.coef @ columns
        residuals = np.subtract(standard.y[block], fitted, out=fitted)
        return Equations.of(columns, residuals, at.scale, loss)
