"""Finishes a bisquare fit on many rows by Newton's method, in a few passes of sums.

With the residuals ``r = y - X b`` and ``u = r / s``, the fit solves for b and ``log(s)``

    g(b, s) = s sum(psi(u) x) = 0,        the M-estimating equations;
    m(b, s) = sum(rho(u)) - dof / 2 = 0,  the 50% M-scale, with a bisquare rho of its own.

For a change t in ``log(s)``, the first gives the step ``H^-1 (g + t dg/dlog(s))``, with the Hessian
``H = sum(psi'(u) x x')``. The second then gives t. IRLS reaches the same fixed point, but takes
several times as many passes.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._constants import SCALE_TUNING
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, kernel_ready
from robust_accessor.estimators.common.rows import Summable
from robust_accessor.estimators.regression.design.dense import DenseDesign, cholesky
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)

_MOST_PASSES = 25
# The passes end when the fit, and the scale, have less than this many standard errors to go.
_TOLERANCE = 1e-5
# A step of under this many scales leaves an error of about its square.
_NEAR = 0.1
# IRLS minimises a quadratic that majorises the loss, with the Hessian X'WX. So a step whose Hessian
# is at least this share of X'WX cannot raise the loss.
_LEAST_HESSIAN = 0.5
# The largest step in the log of the scale.
_MOST_GROWTH = 0.5
# The M-scale's loss rises to 1, so its derivative is this multiple of the bisquare's psi.
_RHO_PER_PSI = 6 / SCALE_TUNING**2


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
    score, information, hessian, weight : g, ``X' W X``, H, and the sum of the weights.
    score_by_log_scale : ``dg/dlog(s)``.
    rho_sums : ``sum(rho(u))``, and its derivative in ``-log(s)``.
    rho_gradient : The derivative of that sum in ``-b / s``.
    rho_second : ``sum(rho''(u))``.
    """

    score: Vector
    information: Matrix
    hessian: Matrix
    weight: float
    score_by_log_scale: Vector
    rho_sums: Vector
    rho_gradient: Vector
    rho_second: float

    @classmethod
    def of(
        cls,
        columns: Matrix,
        residuals: Vector,
        scale: float,
        loss: Loss,
        derivatives: Matrix,
        priors: Vector | None = None,
    ) -> "Equations":
        """Sum over rows, and leave their weights, scores and psi' in ``derivatives``.

        Any ``priors`` multiply those three, and do not enter the scale's equation.
        """
        weights, scores, slopes = derivatives
        kernels.irls.fill_derivatives(residuals, SCALE_TUNING * scale, *derivatives)
        of_rho = _RHO_PER_PSI / scale * (columns @ scores), _RHO_PER_PSI * slopes.sum()
        kernels.irls.fill_derivatives(residuals, loss.tuning * scale, *derivatives)
        if priors is not None:
            derivatives *= priors
        design = DenseDesign(columns)
        first, second = (design.normal_equations(w, residuals) for w in (weights, slopes))
        score, losses = first[:, -1], np.array(kernels.irls.rho_sums(residuals, scale))
        of_psi = score, first[:, :-1], second[:, :-1], weights.sum(), score - second[:, -1]
        return cls(*of_psi, losses, *of_rho)

    def step(self, at: StandardFit, dof: float | None) -> Step:
        """Take a step. Without ``dof`` the scale is held fixed."""
        solve = self._solver()
        move, growth = solve(self.score / at.scale), 0.0
        if dof is not None:
            per_growth = solve(self.score_by_log_scale / at.scale)
            growth = self._growth(move, per_growth, dof)
            move += growth * per_growth
        length = np.sqrt(max(move @ self.information @ move, 0) + (dof or 0) * growth**2)
        moved = at._replace(coef=at.coef + at.scale * move, scale=float(at.scale * np.exp(growth)))
        return Step(moved, float(length))

    def _solver(self) -> Callable[[Vector], Vector]:
        """Return multiplication by ``H^-1``, with 0 for any term that no row informs."""
        factor = cholesky(self.information)
        informed = factor.diagonal().nonzero()[0]
        whitener = np.zeros((len(informed), len(factor)))
        whitener[:, informed] = scipy.linalg.lapack.dtrtri(factor[informed][:, informed], True)[0]
        values, axes = np.linalg.eigh(whitener @ self.hessian @ whitener.T)
        basis, values = axes.T @ whitener, np.maximum(values, _LEAST_HESSIAN)
        return lambda sums: (basis @ sums / values) @ basis

    def _growth(self, move: Vector, per_growth: Vector, dof: float) -> float:
        """Solve ``m = 0`` for t, while ``b / s`` changes by ``move + t * per_growth``."""
        total, slope = self.rho_sums
        # The gradient of m nearly vanishes at the fixed point, so its second-order term is kept.
        squared_move = move @ self.information @ move / max(self.weight, 1.0)
        excess = total - dof / 2 - self.rho_gradient @ move + self.rho_second * squared_move / 2
        slope = max(slope + self.rho_gradient @ per_growth, _LEAST_HESSIAN * slope, 1e-300)
        return float(np.clip(excess / slope, -_MOST_GROWTH, _MOST_GROWTH))


def finish(
    standard: StandardForm,
    start: Vector,
    loss: Loss,
    *,
    scale: float = 0.0,
    tolerance: float = 1e-9,
) -> StandardFit:
    """Return the fixed point of ``standard.irls``. Only IRLS heeds ``tolerance``."""
    if _suits_newton(standard):
        found = _by_newton(standard, start, loss, scale, _TOLERANCE)
        if found.converged:
            return found
        start = found.coef  # A fit that is exact, or nearly flat in a rare level, ends slowly.
    return standard.irls(start, loss, scale=scale, tolerance=tolerance)


def approach(standard: StandardForm, at: StandardFit) -> StandardFit:
    """Come near the fixed point from ``at``, with its loss and scale, mostly in one pass.

    That is enough for a rival. Its scale is held, or it could slide into the chosen fit.
    """
    assert at.loss is not None
    if _suits_newton(standard):
        return _by_newton(standard, at.coef, at.loss, at.scale, _NEAR * len(standard.y) ** 0.5)
    return standard.irls(at.coef, at.loss, scale=at.scale, tolerance=1e-4)


def _suits_newton(standard: StandardForm) -> bool:
    """A step decomposes the whole Hessian, which is too large with fixed effects."""
    return standard.is_sampled and isinstance(standard.columns, np.ndarray)


def _by_newton(
    standard: StandardForm, start: Vector, loss: Loss, held_scale: float, tolerance: float
) -> StandardFit:
    sample, blocks = standard.sample(), spans(len(standard.y), BLOCK_ROWS)
    dof = standard.dof * len(sample.y) / len(standard.y)
    scale = held_scale or kernels.irls.m_scale(sample.residuals(start), dof, 0.0, sample.floor)
    found, before = StandardFit(start, scale, False, loss), 0.0
    for _ in range(_MOST_PASSES):
        if found.scale <= standard.floor:
            break
        sums = reduce(operator.add, thread_map(partial(_equations, standard, found, loss), blocks))
        step = sums.step(found, None if held_scale else standard.dof)
        if step.is_last(before, tolerance):
            return step.fit._replace(converged=True)
        # With a held scale the steps may not shrink geometrically, which ``is_last`` assumes.
        found, before = step.fit, 0.0 if held_scale else step.length
    return found


def _equations(standard: StandardForm, at: StandardFit, loss: Loss, block: slice) -> Equations:
    columns = kernel_ready(standard.columns[:, block])
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        fitted = at.coef @ columns
        residuals = np.subtract(standard.y[block], fitted, out=fitted)
        return Equations.of(columns, residuals, at.scale, loss, np.empty((3, len(residuals))))
