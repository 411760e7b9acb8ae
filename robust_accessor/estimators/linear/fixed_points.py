"""The distinct fixed points of reweighting."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.linear.standard_form import Loss, StandardFit, StandardForm

# Starts are iterated until they move by less than _SETTLED scales, and count as one fixed point
# if most of their fitted values agree to _SAME scales.
_SETTLED, _SAME, _STEPS = 1e-3, 2e-2, 200


class Point(NamedTuple):
    """A fit with its residuals, and the rows that it does not flag."""

    fit: StandardFit
    residuals: Vector
    accepts: Mask

    @classmethod
    def of(cls, standard: StandardForm, fit: StandardFit) -> "Point":
        residuals = standard.residuals(fit.coef)
        return cls(fit, residuals, fit.accepts(residuals))


class FixedPoints:
    """The fixed points of one loss reached so far, tightest first."""

    def __init__(self, standard: StandardForm, loss: Loss) -> None:
        self._standard, self._loss = standard, loss
        self.points: list[Point] = []

    def add(self, starts: Sequence[Vector] | Matrix) -> None:
        """Iterate from the starts. Of fixed points that count as one, keep the tightest."""
        standard, loss = self._standard, self._loss
        coef, scales, _ = standard.reweight_all(starts, loss, tolerance=_SETTLED, steps=_STEPS)
        coef = np.vstack([*(point.fit.coef for point in self.points), coef])
        scales = np.concatenate([[point.fit.scale for point in self.points], scales])
        residuals, limits = standard.residuals(coef), (_SAME * scales + standard.floor)[:, None]
        self.points, is_new = [], np.ones(len(coef), bool)
        for k in scales.argsort(kind="stable"):
            if is_new[k]:
                fit = StandardFit(coef[k], float(scales[k]), loss=loss)
                self.points.append(Point(fit, residuals[k], fit.accepts(residuals[k])))
                is_new &= 4 * (np.abs(residuals - residuals[k]) > limits).sum(axis=1) >= len(
                    standard.y
                )
