"""Finishes a bisquare fit on many rows by Newton's method, in a few passes of sums.

Reweighting reaches the same fixed point, but takes several times as many passes.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce, singledispatch
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._constants import SCALE_CORNER
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, kernel_ready
from robust_accessor.estimators.linear import equations
from robust_accessor.estimators.linear.standard_form import Loss, StandardFit, StandardForm
from robust_accessor.estimators.linear.summable import Summable

_MOST_PASSES = 25
# The passes end when the fit, and the scale, have less than this many standard errors to go.
_TOLERANCE = 1e-5
# A step of under this many scales leaves an error of about its square.
_NEAR = 0.1
# Reweighting minimises a quadratic that lies above the loss. So a step that assumes at least
# half of that quadratic's curvature cannot raise the loss.
_LEAST_CURVATURE = 0.5
_MOST_GROWTH = 0.5
# The M-scale's loss rises to 1, so its derivative is this multiple of the bisquare's psi.
_RHO_PER_PSI = 6 / SCALE_CORNER**2


class Step(NamedTuple):
    """Where Newton's method has come to, and how many standard errors its last step was long."""

    fit: StandardFit
    length: float

    def is_last(self, before: float, tolerance: float) -> bool:
        """Tell whether less than ``tolerance`` is left to go, given the step ``before``, or 0."""
        # Steps that go on shrinking at this rate add up to length**2 / (before - length) more.
        return self.length < tolerance or self.length**2 < tolerance * (before - self.length)


@dataclass(frozen=True)
class Equations(Summable):
    """The sums over rows that are zero at a fixed point, and their derivatives.

    Attributes
    ----------
    drift : What the score gains with the log of the scale.
    losses : The M-scale's sum, and what that loses with the log of the scale.
    pull, bend : What that sum loses with each coefficient, and its second derivative in a fitted
        value. Both are in scales.
    """

    score: Vector
    information: Matrix
    curvature: Matrix
    weight: float
    drift: Vector
    losses: Vector
    pull: Vector
    bend: float

    @classmethod
    def of(
        cls, columns: Matrix, residuals: Vector, scale: float, loss: Loss, derivatives: Matrix
    ) -> "Equations":
        """Sum over rows, and leave their weights, scores and slopes in ``derivatives``."""
        weights, scores, slopes = derivatives
        kernels.reweighting.fill_derivatives(residuals, SCALE_CORNER * scale, *derivatives)
        pull, bend = _RHO_PER_PSI / scale * (columns @ scores), _RHO_PER_PSI * slopes.sum()
        kernels.reweighting.fill_derivatives(residuals, loss.corner * scale, *derivatives)
        first, second = (equations.systems(columns, w, residuals)[0] for w in (weights, slopes))
        score, losses = first[:, -1], np.array(kernels.reweighting.rho_sums(residuals, scale))
        drift = score - second[:, -1]
        return cls(score, first[:, :-1], second[:, :-1], weights.sum(), drift, losses, pull, bend)

    def step(self, at: StandardFit, freedom: float | None) -> Step:
        """Move the fit, and also its M-scale if given the degrees of freedom of that."""
        solve = self._solver()
        move, growth = solve(self.score / at.scale), 0.0
        if freedom is not None:
            follower = solve(self.drift / at.scale)
            growth = self._growth(move, follower, freedom)
            move += growth * follower
        length = np.sqrt(max(move @ self.information @ move, 0) + (freedom or 0) * growth**2)
        moved = at._replace(coef=at.coef + at.scale * move, scale=float(at.scale * np.exp(growth)))
        return Step(moved, float(length))

    def _solver(self) -> Callable[[Vector], Vector]:
        """Return what divides by the curvature, with 0 for any term that no row informs."""
        factor = equations.cholesky(self.information)
        informed = factor.diagonal().nonzero()[0]
        whitener = np.zeros((len(informed), len(factor)))
        whitener[:, informed] = scipy.linalg.lapack.dtrtri(factor[informed][:, informed], True)[0]
        bends, axes = np.linalg.eigh(whitener @ self.curvature @ whitener.T)
        turn, bends = axes.T @ whitener, np.maximum(bends, _LEAST_CURVATURE)
        return lambda sums: (turn @ sums / bends) @ turn

    def _growth(self, move: Vector, follower: Vector, freedom: float) -> float:
        """Solve for the log of the scale, while the fit goes by ``move + growth * follower``."""
        total, slope = self.losses
        # The scale is nearly least at the fixed point, so the square of the move counts as much.
        squared_move = move @ self.information @ move / max(self.weight, 1.0)
        excess = total - freedom / 2 - self.pull @ move + self.bend * squared_move / 2
        slope = max(slope + self.pull @ follower, _LEAST_CURVATURE * slope, 1e-300)
        return float(np.clip(excess / slope, -_MOST_GROWTH, _MOST_GROWTH))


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
    found, before = StandardFit(start, scale, False, loss), 0.0
    for _ in range(_MOST_PASSES):
        if found.scale <= standard.floor:
            break
        sums = reduce(operator.add, thread_map(partial(_equations, standard, found, loss), blocks))
        step = sums.step(found, None if held_scale else standard.freedom)
        if step.is_last(before, tolerance):
            return step.fit._replace(converged=True)
        # A rival may creep, so its steps say nothing of the way that is left.
        found, before = step.fit, 0.0 if held_scale else step.length
    return found


def _equations(standard: StandardForm, at: StandardFit, loss: Loss, block: slice) -> Equations:
    columns = kernel_ready(standard.columns[:, block])
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        fitted = at.coef @ columns
        residuals = np.subtract(standard.y[block], fitted, out=fitted)
        return Equations.of(columns, residuals, at.scale, loss, np.empty((3, len(residuals))))
