"""A test for outlying rows that keeps its level with missing values, and with p > n.

A wide fit lies far closer to its own rows than to any others, so no cut-off suits both. Here the
robust fit only chooses the first inliers. Their mean and shrunken covariance are refitted until
the set is stable, and each row gets its leave-one-out distance.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from robust_accessor._storage import Stored
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.estimators.common.units import HUGE
from robust_accessor.estimators.multivariate.cellwise.distance_law import KEPT_LEVEL, DistanceLaw
from robust_accessor.estimators.multivariate.cellwise.fitting import (
    PairwiseFit,
    StandardizedFit,
    distances_in,
)
from robust_accessor.estimators.multivariate.cellwise.margins import WILD
from robust_accessor.estimators.multivariate.cellwise.spectrum import LEAST_VARIANCE, Spectrum

_FEWEST_INLIERS, _REFITS, _SETTLED = 4, 8, 1e-3
# The MAD's efficiency at the normal, which gives it the degrees of freedom of 0.37 n values.
_MAD_EFFICIENCY = 0.37


@dataclass(frozen=True, eq=False)
class HeldOutDetector(Stored):
    """The refit to the inliers.

    Attributes
    ----------
    law : The distribution of its squared distances. None if the rows are too few.
    optimism : By how much each fitted row's squared distance would grow if it were left out.
    """

    refit: StandardizedFit
    law: DistanceLaw | None
    optimism: Vector

    def flags(self, x: Matrix, alpha: float, *, fitted: bool) -> Mask:
        """Test the rows that were ``fitted``, or new ones, at the level ``alpha``."""
        distances, limit = self.tested(x, alpha, fitted=fitted)
        return distances > limit

    def tested(self, x: Matrix, alpha: float, *, fitted: bool) -> tuple[Vector, float]:
        """Return the tested distances, on the scale of complete rows, and their limit."""
        distances, dimension = self.refit.distances(x), len(self.refit.free)
        if self.law is None:
            return distances, np.inf
        cells = _cell_counts(x[:, self.refit.free])
        with np.errstate(over="ignore"):
            squares = np.square(distances) + (self.optimism if fitted else 0.0)
        squares = self.law.squares(self.law.scores(squares, cells.clip(1)), dimension)
        limit = self.law.squares(self.law.limit(alpha), dimension)
        return np.where(cells > 0, np.sqrt(squares), 0.0), float(np.sqrt(limit))

    def without_rows(self) -> "HeldOutDetector":
        """Keep what testing new rows takes."""
        return replace(self, optimism=np.empty(0))


def calibrate_held_out(
    x: Matrix, fit: StandardizedFit | PairwiseFit, method: Method, is_suspect: Mask
) -> HeldOutDetector:
    """Refit to the inliers of ``fit``, at first without the suspect rows."""
    refit = fit.invertible if isinstance(fit, PairwiseFit) else fit
    optimism = np.zeros(len(x))
    if method.takes_missing:
        # Most rows may have a wild cell. Without those cells, most rows are clean.
        is_wild = np.zeros(x.shape, bool)
        is_wild[:, refit.free] = _wild_cells(refit.standardize(x), refit.shape)
        x = np.where(is_wild, np.nan, x)
    cells = _cell_counts(x[:, refit.free])
    x, has_cells, cells = x[cells > 0], cells > 0, cells[cells > 0]
    if len(x) <= _FEWEST_INLIERS:
        return HeldOutDetector(refit, None, optimism)
    with single_blas, np.errstate(over="ignore"):
        squares = np.square(refit.distances(x))
        scores = DistanceLaw.of(squares, cells).scores(squares, cells)
        scores[is_suspect[has_cells]] = np.inf
        inliers = scores <= max(np.median(scores), np.sort(scores)[_FEWEST_INLIERS - 1])
        for _ in range(_REFITS):
            refit, own = _refitted(refit, x[inliers])
            optimism[:] = 0.0
            optimism[np.flatnonzero(has_cells)[inliers]] = own
            squares = np.square(refit.distances(x)) + optimism[has_cells]
            law = DistanceLaw.of(squares, cells)
            before, inliers = inliers, law.scores(squares, cells) <= law.limit(KEPT_LEVEL)
            if inliers.sum() < _FEWEST_INLIERS or np.sum(inliers != before) <= _SETTLED * len(x):
                break
    return HeldOutDetector(refit, law, optimism)


def _wild_cells(z: Matrix, shape: Spectrum) -> Mask:
    """Mark the cells that are far from their column's centre, or from what their row predicts."""
    counts, dimension = np.count_nonzero(~np.isnan(z), axis=0), max(z.shape[1], 1)

    def limits(rows_per_estimate: Vector) -> Vector:
        # Among many columns with noisy scales, clean rows would often have a cell beyond WILD.
        dof = np.maximum(_MAD_EFFICIENCY * rows_per_estimate, 1)
        return np.maximum(WILD, -scipy.special.stdtrit(dof, KEPT_LEVEL / (2 * dimension)))

    is_wild = np.abs(z) > limits(counts)
    with single_blas:
        residuals = shape.solve(shape.filled(np.where(is_wild, np.nan, z)))
    spreads = np.sqrt(shape.precision.diagonal())
    return is_wild | (np.abs(residuals) > limits(counts / dimension) * spreads)


def _refitted(fit: StandardizedFit, x: Matrix) -> tuple[StandardizedFit, Vector]:
    """Return the mean and shrunken covariance of the rows, and each one's optimism."""
    z, count = fit.standardize(x).clip(-HUGE, HUGE), len(x)
    if np.isnan(z).any():
        mean, covariance = fit.shape.em_step(z)
        covariance *= count / (count - 1)
        scale = _scale(covariance.diagonal())
        shape = Spectrum.of_matrix(covariance / np.outer(scale, scale))
    else:
        mean, scale = z.mean(axis=0), _scale(z.var(axis=0, ddof=1))
        shape = Spectrum.of_root((z - mean) / (scale * np.sqrt(count - 1)))
    # Only this share of the rows has any one pair of cells, and each of them weighs the more.
    paired = np.mean(~np.isnan(z)) ** 2
    weight = _shrinkage(shape, paired * count)
    centre, unit = fit.center.copy(), fit.unit.copy()
    centre[fit.free] += mean * unit[fit.free]
    unit[fit.free] *= scale
    refit = StandardizedFit(centre, unit, fit.free, shape.shrunk(weight), True, count)
    return refit, _optimism(refit.shape, (z - mean) / scale, weight) / paired


def _scale(variances: Vector) -> Vector:
    """Keep the unit of a column in which the inliers are all equal."""
    return np.sqrt(np.where(variances > LEAST_VARIANCE, variances, 1.0))


def _shrinkage(correlations: Spectrum, count: float) -> float:
    """Return the identity's weight (tr S^2 + p^2) / ((n + 1)(tr S^2 - p)), at most 1.

    That is the oracle approximating shrinkage of Chen, Wiesel, Eldar and Hero (2010), for large p.
    For n > p it is scaled by (p / n)^2, since it masks rows that break a near-exact relation.
    """
    dimension, squares = correlations.axes.shape[1], np.square(correlations.variances).sum()
    excess = max((count + 1) * (squares - dimension), squares + dimension**2)
    return (squares + dimension**2) / excess * min(dimension / count, 1.0) ** 2


def _optimism(shape: Spectrum, z: Matrix, weight: float) -> Vector:
    """Take each row out of the mean, the covariance (Sherman and Morrison) and the scales."""
    count, filled = len(z), shape.filled(z)
    growth = count / (count - 1)
    squares = np.square(distances_in(shape, filled))
    left = np.maximum(1 - (1 - weight) * growth * squares / (count - 1), LEAST_VARIANCE)
    # The scales matter only in the identity's part, and are taken out to first order.
    variances = np.maximum((count - 1 - growth * np.square(filled)) / (count - 2), 1 / count)
    slopes = np.square(shape.solve(filled) / left[:, None])
    rescaling = weight * np.sum(slopes * (1 / variances - 1), axis=1)
    return np.maximum(growth**2 * (squares / left + rescaling) - squares, 0.0)


def _cell_counts(x: Matrix) -> Indices:
    return np.count_nonzero(~np.isnan(x), axis=1)
