"""The distinct fixed points of reweighting, and the choice among them."""

from collections.abc import Sequence

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.linear.standard_form import Loss, StandardFit, StandardForm

# Starts are iterated until they move by less than _SETTLED scales, and count as one fixed point
# if most of their fitted values agree to _SAME scales.
_SETTLED, _SAME, _STEPS = 1e-4, 2e-2, 200
_SCALE_RATIO = 2.0
# Two fits are one to most rows if under this share is a scale apart, and the median row is within
# this many times 1 / sqrt(n) scales.
_FEW, _UNTOLD = 0.12, 4.0
_CENTRAL_MADS = 2.5
# The cautious corner, as a share of the efficient one. Its fit counts only if it lies farther
# from the efficient one than _GAP + _GAP_NOISE * sqrt(p / n) scales, which chance does not reach.
_CAUTIOUS, _GAP, _GAP_NOISE = 0.7, 0.25, 3.5


class FixedPoints:
    """The fixed points reached so far on a regression in standard form."""

    def __init__(self, standard: StandardForm, loss: Loss) -> None:
        self._standard, self._loss = standard, loss
        self._points: list[StandardFit] = []
        self._cautious: list[tuple[int, StandardFit]] = []
        self.residuals: list[Vector] = []

    def add(self, starts: Sequence[Vector], cautiously: Sequence[Vector] = ()) -> None:
        """Iterate from the starts, and from some ``cautiously``, with a narrower corner first.

        A cluster at low leverage inflates the scale until the efficient weights take it in, and
        then no efficient fixed point resists it. A narrower corner still may.
        """
        standard, narrow = self._standard, Loss("bisquare", _CAUTIOUS * self._loss.corner)
        held, held_scales = self._settle(cautiously, narrow) if cautiously else ((), ())
        coef, scales = self._settle([*starts, *held], self._loss)
        residuals = standard.residuals(coef)
        limits = (_SAME * scales + standard.floor)[:, None]
        reached, index = np.full(len(coef), -1), 0
        while reached.min() < 0:
            if index == len(self._points):
                new = reached.argmin()
                reached[new] = index
                self._points.append(StandardFit(coef[new], float(scales[new]), loss=self._loss))
                self.residuals.append(residuals[new])
            differing = (np.abs(residuals - self.residuals[index]) > limits).sum(axis=1)
            reached[(reached < 0) & (4 * differing < len(standard.y))] = index
            index += 1
        for source, own, scale in zip(reached[len(starts) :], held, held_scales, strict=True):
            self._cautious.append((source, StandardFit(own, float(scale), loss=narrow)))

    def _settle(self, starts: Sequence[Vector], loss: Loss) -> tuple[Matrix, Vector]:
        return self._standard.reweight_all(starts, loss, tolerance=_SETTLED, steps=_STEPS)[:2]

    def tightest_residuals(self) -> Vector:
        return self.residuals[min(range(len(self._points)), key=lambda k: self._points[k].scale)]

    def least_correlated(self) -> StandardFit:
        """Minimise C of (3.4), with the differences of the fixed points as directions (5.3)."""
        largest = _SCALE_RATIO * min(point.scale for point in self._points)
        rivals = [k for k, point in enumerate(self._points) if point.scale <= largest]
        rivals = [k for k in rivals if not any(self._only_drops_rows(k, j) for j in rivals)]
        worst = [
            max((self._correlation(own, other) for other in rivals if other != own), default=0.0)
            for own in rivals
        ]
        best = rivals[worst.index(min(worst))]
        for source, point in self._cautious:
            if source == best and self._resists(point, best):
                return point
        return self._points[best]

    def _only_drops_rows(self, own: int, other: int) -> bool:
        """Tell whether a fit is looser than another that most rows cannot tell from it.

        Then nothing speaks against the rows that it rejects, such as those at a spline's end.
        """
        scale = self._points[other].scale
        if self._points[own].scale <= scale:
            return False
        gaps = np.abs(self.residuals[own] - self.residuals[other]) / max(
            scale, self._standard.floor
        )
        is_about_few = np.count_nonzero(gaps > 1) < _FEW * len(gaps)
        return bool(is_about_few and median(gaps) * len(gaps) ** 0.5 < _UNTOLD)

    def _correlation(self, own: int, other: int) -> float:
        """Return A of (3.3), leaving out the rows of high leverage along the direction."""
        projected = self.residuals[own] - self.residuals[other]
        slope = self._median_slope(self.residuals[own], projected, _CENTRAL_MADS)
        return abs(slope) * median(np.abs(projected))

    def _resists(self, cautious: StandardFit, index: int) -> bool:
        """Tell whether the efficient fit slid far from a cautious one, against the slopes."""
        standard, own = self._standard, self._standard.residuals(cautious.coef)
        projected = own - self.residuals[index]
        gap = median(np.abs(projected)) / NORMAL_MAD
        chance = _GAP + _GAP_NOISE * (standard.size / len(standard.y)) ** 0.5
        return bool(gap > chance * max(cautious.scale, self._points[index].scale) > 0) and all(
            self._median_slope(own, projected, reach) < 0.5 for reach in (_CENTRAL_MADS, np.inf)
        )

    def _median_slope(self, residuals: Vector, projected: Vector, reach: float) -> float:
        floor = self._standard.floor
        centre = median(projected)
        mad = median(np.abs(projected - centre))
        is_central = np.abs(projected - centre) <= reach * (mad + floor) / NORMAL_MAD
        is_used = is_central & (np.abs(projected) > floor)
        return median(residuals[is_used] / projected[is_used]) if is_used.any() else 0.0
