"""The standard form of a regression with a large factor."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._threads import spans
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.absorbed.gram import weighted_fits
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, median
from robust_accessor.estimators.linear import newton
from robust_accessor.estimators.linear.standard_form import (
    MOST_STEPS,
    Loss,
    StandardFit,
    StandardForm,
)

# Among thousands of levels, some have a loss so flat that they take thousands of steps. So the
# levels also step by themselves, once this many steps have decided which rows each will accept.
_JOINT_STEPS = 10
# A fit with this tolerance is only a start, and gains nothing from that.
_ROUGH = 1e-2
_ROUNDING = 1e-14


@dataclass(frozen=True)
class AbsorbedForm(StandardForm):
    """A standard form whose ``columns`` are ``LevelColumns``. ``factors`` counts the levels."""

    columns: Any

    def on_rows(self, rows: Indices) -> "AbsorbedForm":
        part = super().on_rows(rows)
        return AbsorbedForm(**{each.name: getattr(part, each.name) for each in fields(part)})

    def least_squares(self, weights: Vector | None = None, start: Vector | None = None) -> Vector:
        weights = np.ones(len(self.y)) if weights is None else weights
        coef = np.zeros(self.size) if start is None else start
        for _ in range(2):
            coef = coef + weighted_fits(self.columns, self.residuals(coef)[None], weights)[0]
        return coef

    def reweight_all(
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
        scale, is_still = held_scale, False
        for step in range(steps + 1):
            residuals = self.residuals(coef)
            scale = held_scale or self._scale(residuals, loss, scale)
            if scale < self.floor:
                return StandardFit(coef, 0.0)
            if is_still or step == steps:
                break
            limit = max(tolerance * scale, 1e-3 * self.floor)
            weights = loss.weights(residuals, scale)
            change = weighted_fits(self.columns, residuals[None], weights)[0]
            coef, is_still = coef + change, self._is_still(change, weights, limit)
            if step >= _JOINT_STEPS and tolerance < _ROUGH and not is_still:
                coef[: self.columns.levels] += self._settling(coef, loss, scale, limit)
        return StandardFit(coef, scale, is_still)

    def _scale(self, residuals: Vector, loss: Loss, guess: float) -> float:
        if loss.kind == "bisquare":
            return kernels.reweighting.m_scale(residuals, self.freedom, guess, self.floor)
        return median(np.abs(residuals)) / NORMAL_MAD

    def _is_still(self, change: Vector, weights: Vector, limit: float) -> bool:
        for rows in spans(len(weights), BLOCK_ROWS):
            moves = weights[rows] * np.abs(change @ self.columns[:, rows])
            if (moves > limit + _ROUNDING * np.abs(self.y[rows])).any():
                return False
        return True

    def _settling(self, coef: Vector, loss: Loss, scale: float, limit: float) -> Vector:
        order, values, ends = self._by_level
        cutoff, redescends = loss.corner * scale, loss.kind == "bisquare"
        residuals = self.residuals(coef)[order]
        return kernels.levels.settle(values, residuals, ends, cutoff, redescends, limit)

    @cached_property
    def _by_level(self) -> tuple[Indices, Vector, Indices]:
        codes = self.columns.codes
        order = codes.argsort(kind="stable")
        ends = np.bincount(codes + 1, minlength=self.columns.levels + 1).cumsum()
        return order, self.columns.values[order], ends


# Newton's steps decompose a matrix of all the coefficients, so this form ends by reweighting.
@newton.finish.register
def _finish(standard: AbsorbedForm, start: Vector, loss: Loss, **limits: Any) -> StandardFit:
    return standard.reweight(start, loss, **limits)


@newton.approach.register
def _approach(standard: AbsorbedForm, start: Vector, at: StandardFit) -> StandardFit:
    assert at.loss is not None
    return standard.reweight(start, at.loss, scale=at.scale, tolerance=1e-4)
