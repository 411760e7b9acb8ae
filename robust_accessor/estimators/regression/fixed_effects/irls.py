"""The standard form with fixed effects, and its IRLS."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._threads import spans
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, median
from robust_accessor.estimators.regression.design.protocol import Design
from robust_accessor.estimators.regression.design.standard_form import (
    MOST_STEPS,
    Loss,
    StandardFit,
    StandardForm,
)

# Among thousands of levels, some have a loss so flat that they take thousands of IRLS steps. So
# after this many joint steps, which settle the rows that each level accepts, each joint step is
# followed by IRLS on every level alone.
_JOINT_STEPS = 10
# A fit with this tolerance is only a start, and takes joint steps only.
_ROUGH = 1e-2
_ROUNDING = 1e-14


@dataclass(frozen=True)
class AbsorbedForm(StandardForm):
    """A standard form whose ``columns`` are ``LevelColumns``. ``factors`` counts the levels."""

    columns: Any

    @property
    def design(self) -> Design:
        return self.columns

    def irls_from_each(
        self,
        starts: ArrayLike,
        loss: Loss,
        *,
        scale: float = 0.0,
        tolerance: float = 1e-9,
        steps: int = MOST_STEPS,
    ) -> tuple[Matrix, Vector, bool]:
        fits = [self._iterate(each, loss, scale, tolerance, steps) for each in np.array(starts)]
        coef, scales = np.array([fit.coef for fit in fits]), np.array([fit.scale for fit in fits])
        return coef, scales, all(fit.converged for fit in fits)

    def _iterate(
        self, coef: Vector, loss: Loss, held_scale: float, tolerance: float, steps: int
    ) -> StandardFit:
        scale, has_converged = held_scale, False
        for step in range(steps + 1):
            residuals = self.residuals(coef)
            scale = held_scale or self._scale(residuals, loss, scale)
            if scale < self.floor:
                return StandardFit(coef, 0.0)
            if has_converged or step == steps:
                break
            limit = max(tolerance * scale, 1e-3 * self.floor)
            weights = loss.weights(residuals, scale)
            change = self.design.solve(residuals, weights)
            coef, has_converged = coef + change, self._has_converged(change, weights, limit)
            if step >= _JOINT_STEPS and tolerance < _ROUGH and not has_converged:
                coef[: self.columns.levels] += self._level_steps(coef, loss, scale, limit)
        return StandardFit(coef, scale, has_converged)

    def _scale(self, residuals: Vector, loss: Loss, guess: float) -> float:
        if loss.kind == "bisquare":
            return kernels.irls.m_scale(residuals, self.dof, guess, self.floor)
        return median(np.abs(residuals)) / NORMAL_MAD

    def _has_converged(self, change: Vector, weights: Vector, limit: float) -> bool:
        for rows in spans(len(weights), BLOCK_ROWS):
            moves = weights[rows] * np.abs(change @ self.columns[:, rows])
            if (moves > limit + _ROUNDING * np.abs(self.y[rows])).any():
                return False
        return True

    def _level_steps(self, coef: Vector, loss: Loss, scale: float, limit: float) -> Vector:
        order, values, ends = self._by_level
        cutoff, redescends = loss.tuning * scale, loss.kind == "bisquare"
        residuals = self.residuals(coef)[order]
        return kernels.levels.settle(values, residuals, ends, cutoff, redescends, limit)

    @cached_property
    def _by_level(self) -> tuple[Indices, Vector, Indices]:
        codes = self.columns.codes
        order = codes.argsort(kind="stable")
        ends = np.bincount(codes + 1, minlength=self.columns.levels + 1).cumsum()
        return order, self.columns.values[order], ends
