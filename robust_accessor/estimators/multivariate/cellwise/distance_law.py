"""The distribution of clean rows' squared distances, fitted to the distances themselves."""

from dataclasses import dataclass

import numpy as np
import scipy

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.common.units import HUGE
from robust_accessor.estimators.multivariate.cellwise.margins import inlier_moments

# Rows beyond this level are left out of the next refit.
KEPT_LEVEL = 0.005


@dataclass(frozen=True, eq=False)
class DistanceLaw(Stored):
    """Cube roots of squared distances are about normal (Wilson and Hilferty, 1931).

    With k dimensions and v = 2 / (9 k), ((d^2 / (unit k))^(1/3) - 1 + v) / sqrt(v) has mean
    ``centre`` and standard deviation ``spread``. For a chi-square these three are 1, 0 and 1. For
    the weighted sums of squares that a shrunken or noisy scatter gives, they are estimated.
    """

    unit: float
    centre: float
    spread: float
    count: int

    @classmethod
    def of(
        cls,
        squares: Vector,
        dimensions: Vector | float,
        trusted: Mask | slice = slice(None),
        least_spread: float = 1.0,
    ) -> "DistanceLaw":
        """Fit robustly to held-out rows, starting from the median and MAD of the ``trusted``.

        Unequal weights only widen a chi-square, so a spread under 1 is chance or light tails,
        unless the ``dimensions`` are an estimate that may be too low.
        """
        unit = median((squares / (dimensions * (1 - 2 / (9 * dimensions)) ** 3))[trusted]) or 1.0
        unit = min(unit, HUGE)  # Most rows may be infinitely far.
        scores = cls(unit, 0.0, 1.0, 0).scores(squares, dimensions)
        first = max(median(np.abs(scores[trusted])) / NORMAL_MAD, least_spread) or 1.0
        (centre,), (spread,) = inlier_moments(scores[:, None] / first)
        return cls(unit, first * centre, max(first * spread, least_spread), len(squares))

    def scores(self, squares: Vector, dimensions: Vector | float) -> Vector:
        """Return the standardised cube roots, which are standard normal for clean rows."""
        variance = 2 / (9 * dimensions)
        with np.errstate(over="ignore"):
            normal = (np.cbrt(squares / self.unit / dimensions) - 1 + variance) / np.sqrt(variance)
        return (np.minimum(normal, HUGE) - self.centre) / self.spread

    def squares(self, scores: Vector | float, dimensions: float) -> Vector:
        """Undo ``scores``."""
        variance = 2 / (9 * dimensions)
        normal = np.multiply(scores, self.spread) + self.centre
        with np.errstate(over="ignore"):
            roots = np.maximum(normal * np.sqrt(variance) + 1 - variance, 0)
            return roots**3 * dimensions * self.unit

    def limit(self, alpha: float) -> float:
        """Return the score that a share ``alpha`` of clean rows exceeds."""
        return float(-scipy.special.stdtrit(self.count - 1, alpha) * np.sqrt(1 + 1 / self.count))
