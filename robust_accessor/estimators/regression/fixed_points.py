"""The distinct fixed points of reweighting, and the choice among them."""

import numpy as np

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Vector
from robust_accessor.estimators.regression.problem import Loss, Problem, Solution

# Starts are iterated until they move by less than _SETTLED scales, and count as one fixed point
# if most of their fitted values agree to _SAME scales.
_SETTLED, _SAME, _STEPS = 1e-4, 2e-2, 200
_SCALE_RATIO = 2.0
_CENTRAL_MADS = 2.5
# The cautious corner, as a share of the efficient one. Its fit counts only if it lies farther
# from the efficient one than _GAP + _GAP_NOISE * sqrt(p / n) scales, which chance does not reach.
_CAUTIOUS, _GAP, _GAP_NOISE = 0.7, 0.25, 3.5


class FixedPoints:
    """The fixed points reached so far on a problem."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        self._problem, self._loss = problem, loss
        self._points: list[Solution] = []
        self._cautious: list[tuple[int, Solution]] = []
        self.residuals: list[Vector] = []

    def add(self, start: Vector) -> int:
        """Iterate from a start, and return the index of the fixed point that it reaches."""
        point = self._problem.reweight(start, self._loss, tolerance=_SETTLED, steps=_STEPS)
        own = self._problem.residuals(point.coef)
        limit = _SAME * point.scale + self._problem.floor
        for index, seen in enumerate(self.residuals):
            if 4 * np.count_nonzero(np.abs(own - seen) > limit) < len(own):
                return index
        self._points.append(point)
        self.residuals.append(own)
        return len(self._points) - 1

    def add_cautiously(self, start: Vector) -> None:
        """Iterate with a narrower corner first.

        A cluster at low leverage inflates the scale until the efficient weights take it in, and
        then no efficient fixed point resists it. A narrower corner still may.
        """
        narrow = Loss("bisquare", _CAUTIOUS * self._loss.corner)
        point = self._problem.reweight(start, narrow, tolerance=_SETTLED, steps=_STEPS)
        self._cautious.append((self.add(point.coef), point))

    def tightest_residuals(self) -> Vector:
        return self.residuals[int(np.argmin([point.scale for point in self._points]))]

    def least_correlated(self) -> Solution:
        """Minimise C of (3.4), with the differences of the fixed points as directions (5.3)."""
        scales = np.array([point.scale for point in self._points])
        rivals = np.flatnonzero(scales <= _SCALE_RATIO * scales.min()).tolist()
        worst = [
            max((self._correlation(own, other) for other in rivals if other != own), default=0.0)
            for own in rivals
        ]
        best = rivals[int(np.argmin(worst))]
        for source, point in self._cautious:
            if source == best and self._resists(point, best):
                return point
        return self._points[best]

    def _correlation(self, own: int, other: int) -> float:
        """Return A of (3.3), leaving out the rows of high leverage along the direction."""
        projected = self.residuals[own] - self.residuals[other]
        slope = self._median_slope(self.residuals[own], projected, _CENTRAL_MADS)
        return abs(slope) * _median_and_mad(np.abs(projected))[0]

    def _resists(self, cautious: Solution, index: int) -> bool:
        """Tell whether the efficient fit slid far from a cautious one, against the slopes."""
        problem, own = self._problem, self._problem.residuals(cautious.coef)
        projected = own - self.residuals[index]
        gap = _median_and_mad(np.abs(projected))[0] / NORMAL_MAD
        chance = _GAP + _GAP_NOISE * np.sqrt(problem.size / len(problem.y))
        return bool(gap > chance * max(cautious.scale, self._points[index].scale) > 0) and all(
            self._median_slope(own, projected, reach) < 0.5 for reach in (_CENTRAL_MADS, np.inf)
        )

    def _median_slope(self, residuals: Vector, projected: Vector, reach: float) -> float:
        floor = self._problem.floor
        centre, mad = _median_and_mad(projected)
        is_central = np.abs(projected - centre) <= reach * (mad + floor) / NORMAL_MAD
        is_used = is_central & (np.abs(projected) > floor)
        return _median_and_mad(residuals[is_used] / projected[is_used])[0] if is_used.any() else 0.0


def _median_and_mad(values: Vector) -> tuple[float, float]:
    medians, mads = kernels.medians_and_mads(values[None, :])
    return float(medians[0]), float(mads[0])
