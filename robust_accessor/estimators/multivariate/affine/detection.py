"""A test for outlying rows that keeps its level in small samples.

A chi-square cut-off on raw robust distances flags a fifth of 30 clean rows. So the robust fit only
chooses the first inliers, whose mean and covariance are refitted until the set is stable. With m
inliers, d^2 is referred to (m - 1)^2 / m Beta(p / 2, (m - p - 1) / 2) for one of them, and to
(m^2 - 1) p / (m (m - p)) F(p, m - p) for any other row.

References
----------
Cerioli (2010). Multivariate outlier detection with high-breakdown estimators. J. Amer. Statist.
Assoc. 105, 147-156.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._storage import Stored
from robust_accessor._threads import single_blas
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import with_ones
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.estimators.common.normal import chi2_quantile, truncation_factor
from robust_accessor.estimators.common.units import FAR, draw_in
from robust_accessor.estimators.multivariate.affine.ellipsoids import (
    EllipsoidFit,
    is_singular,
    mahalanobis,
    moments,
)

# tests/tuning/multivariate.py shows what the next four are worth.
# Rows that are outlying at this level are left out of the next refit.
_KEPT_LEVEL = 0.01
# The most that the median distance may be, as a quantile: with 40% outliers it is the 83% point.
_MIDDLE_ROW_COVERAGE = 0.85
# C-steps count only if they drop this many rows plus this share. A smaller cluster cannot stretch
# the raw fit much (Maronna, Stahel and Yohai, 1992, Theorem 3.3).
_FRINGE_ROWS, _FRINGE_SHARE = 2, 0.1

_FIRST_COVERAGE, _REFITS, _SETTLED = 0.975, 10, 2e-4
_LARGEST = float(np.finfo(float).max)


@dataclass(frozen=True, eq=False)
class Detector(Stored):
    """The mean and covariance of the inliers, on the columns that the fit left free.

    ``inliers`` marks them among the fitted rows, and ``count`` is their number.
    """

    fit: EllipsoidFit
    centre: Vector
    root: Matrix
    inliers: Mask
    count: int

    def without_rows(self) -> "Detector":
        """Return a copy that can test new rows only."""
        return replace(self, inliers=np.zeros(0, bool))

    def distances(self, x: Matrix) -> Vector:
        """Return the distances that are tested, which are infinite off a fitted hyperplane."""
        distances = mahalanobis(self.fit.free_columns(x), self.centre, self.root)
        distances[self.fit.is_off_plane(x)] = np.inf
        return distances

    def limits(self, alpha: float) -> tuple[float, float]:
        """Return the largest distance that passes for one of the ``inliers``, and for other rows.

        With too few inliers for a test, every finite distance passes.
        """
        dimension, count = len(self.centre), self.count
        if dimension == 0 or count <= dimension + 1:
            return _LARGEST, _LARGEST
        # The F is a beta too, through 1 / (1 + p F / (m - p)).
        rests = scipy.special.betaincinv(
            np.array([count - dimension - 1, count - dimension]) / 2, dimension / 2, alpha
        )
        inside = np.sqrt((1 - rests[0]) * (count - 1) ** 2 / count)
        outside = np.sqrt((1 / rests[1] - 1) * (count**2 - 1) / count)
        return float(inside), min(float(outside), _LARGEST)

    def flags(self, x: Matrix, alpha: float, *, fitted: bool) -> Mask:
        """Test the rows that were ``fitted``, or new ones, at the level ``alpha``."""
        inside, outside = self.limits(alpha)
        return self.distances(x) > (np.where(self.inliers, inside, outside) if fitted else outside)


def calibrate(x: Matrix, fit: EllipsoidFit, method: Method) -> Detector:
    """Refit to the inliers of ``fit``. A method that is not robust keeps every row."""
    free = fit.free_columns(x)
    raw = Detector(
        fit, fit.center[fit.free], fit.required_root[:, fit.free], np.ones(len(x), bool), len(x)
    )
    if free.shape[1] == 0 or method.breakdown == 0:
        return raw
    with single_blas:
        plain = _reweighted_until_stable(raw, x)
        # A cluster at a moderate distance stretches even a minimax-bias fit enough to be masked.
        # C-steps drop it, but they also drop a few regular rows on the fringe.
        stepped = _reweighted_until_stable(_concentrated(raw, free), x)
    dropped = plain.count - stepped.count
    return _widened(stepped if dropped > _FRINGE_ROWS + _FRINGE_SHARE * len(x) else plain, x)


def _widened(detector: Detector, x: Matrix) -> Detector:
    """Widen a fit that has shrunk onto the mode of skewed data, since most rows are no outliers."""
    middle = np.partition(detector.distances(x), len(x) // 2)[len(x) // 2]
    excess = middle / np.sqrt(chi2_quantile(_MIDDLE_ROW_COVERAGE, len(detector.centre)))
    return replace(detector, root=detector.root * excess) if 1 < excess < np.inf else detector


def _concentrated(start: Detector, free: Matrix) -> Detector:
    count, dimension = free.shape
    keep = (count + dimension + 1) // 2
    distances = mahalanobis(free, start.centre, start.root)
    weights = (distances <= np.partition(distances, keep - 1)[keep - 1]) * 1.0
    with np.errstate(over="ignore"):
        rows = draw_in((free - start.centre) / np.abs(start.root).max(axis=0), FAR)
    if kernels.concentration.concentrate(with_ones(rows), weights, 1, keep, _REFITS) == -np.inf:
        return start
    centre, root = moments(free[weights > 0])
    return start if is_singular(root) else replace(start, centre=centre, root=root)


def _reweighted_until_stable(detector: Detector, x: Matrix) -> Detector:
    free, on_plane = detector.fit.free_columns(x), ~detector.fit.is_off_plane(x)
    count, dimension = free.shape
    fewest = min(max((count + dimension + 1) // 2, dimension + 2), int(on_plane.sum()))
    distances = np.where(on_plane, mahalanobis(free, detector.centre, detector.root), np.inf)
    spread = (
        np.median(distances[on_plane]) / np.sqrt(chi2_quantile(0.5, dimension)) if fewest else 1
    )
    limit = max(spread, 1.0) * np.sqrt(chi2_quantile(_FIRST_COVERAGE, dimension))
    inliers = distances <= max(limit, np.partition(distances, fewest - 1)[fewest - 1])
    inflation = np.sqrt(truncation_factor(1 - _KEPT_LEVEL, dimension))
    for _ in range(_REFITS):
        centre, root = moments(free[inliers])
        if inliers.sum() <= dimension + 1 or is_singular(root):
            break
        detector = Detector(detector.fit, centre, root * inflation, inliers, int(inliers.sum()))
        inliers = ~detector.flags(x, _KEPT_LEVEL, fitted=True)
        if inliers.sum() < fewest or np.sum(inliers != detector.inliers) <= _SETTLED * count:
            break
    return detector
