"""A test on the score distance (``within``) and the orthogonal distance (``across``) of a row.

ROBPCA's own cut-offs flag far too many clean rows of a small, wide table, because the subspace
lies closest to the rows that it was fitted to. Here it only chooses the first inliers. Their
classical components are refitted, and each row's distances are cross-validated.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.multivariate.cellwise.distance_law import KEPT_LEVEL, DistanceLaw
from robust_accessor.estimators.multivariate.pca.subspace import ROUNDING, Subspace

_FOLDS, _REFITS = 8, 3


@dataclass(frozen=True, eq=False)
class SubspaceDetector(Stored):
    """The inliers' components, and the distributions of both squared distances.

    Attributes
    ----------
    across : None if most rows lie in the subspace. Any other row is then flagged.
    shift, dof : A squared distance across is about a constant plus a scaled chi-square.
    held_out : Both squared distances of the fitted rows.
    """

    subspace: Subspace
    within: DistanceLaw
    across: DistanceLaw | None
    shift: float
    dof: float
    held_out: Matrix

    def limits(self, alpha: float) -> Vector:
        """Return the limits of both squared distances, with Sidak's split of the level."""
        across = 0.0
        if self.across is not None:
            alpha = -np.expm1(np.log1p(-alpha) / 2)
            across = self.shift + float(self.across.squares(self.across.limit(alpha), self.dof))
        within = self.within.squares(self.within.limit(alpha), len(self.subspace.axes))
        return np.array([within, across])

    def flags(self, alpha: float, rows: Matrix | None = None) -> Mask:
        """Test the fitted rows, or new ones."""
        squares = self.held_out if rows is None else self.subspace.squared_distances(rows)
        return np.any(self.limits(alpha) < squares.T, axis=1)

    def without_rows(self) -> "SubspaceDetector":
        """Keep what testing new rows takes."""
        return replace(self, held_out=np.empty((2, 0)))


def calibrate_components(rows: Matrix, inliers: Mask, count: int) -> SubspaceDetector:
    """Refit ``count`` components until the inliers settle. The rows' order sets the folds."""
    for _ in range(_REFITS):
        subspace, held_out = _cross_validated(rows, inliers, count)
        within = DistanceLaw.of(held_out[0], count, inliers)
        across, shift, dof = None, 0.0, 1.0
        if np.median(held_out[1]) > 0:
            shift, dof, least_spread = _shifted_chi_square(rows[inliers], subspace)
            excess = np.maximum(held_out[1] - shift, 0)
            across = DistanceLaw.of(excess, dof, inliers, least_spread)
        detector = SubspaceDetector(subspace, within, across, shift, dof, held_out)
        before, inliers = inliers, ~detector.flags(KEPT_LEVEL)
        if np.array_equal(inliers, before) or 2 * inliers.sum() < len(rows):
            break
    return detector


def _shifted_chi_square(inliers: Matrix, subspace: Subspace) -> tuple[float, float, float]:
    """Match three moments of OD^2 (Pearson, 1959).

    With t_k the trace of the k-th power of the residual covariance, OD^2 is about t_1 - t_2^2 / t_3
    plus a multiple of a chi-square with t_2^3 / t_3^2 degrees of freedom.
    Returns the shift, the degrees of freedom, and the share of their spread that is not chance.
    """
    centred = inliers - subspace.center
    residuals = centred - centred @ subspace.axes.T @ subspace.axes
    covariance = residuals.T @ residuals / len(residuals)
    if (total := np.trace(covariance)) == 0:
        return 0.0, 1.0, 1.0
    shares = covariance / total
    second, third = np.sum(shares * shares), np.sum(shares @ shares * shares)
    least_spread = np.sqrt(max(1 - 1 / (second * len(inliers)), 0))
    return total * (1 - second**2 / third), second**3 / third**2, least_spread


def _cross_validated(rows: Matrix, inliers: Mask, count: int) -> tuple[Subspace, Matrix]:
    origin = rows[inliers].mean(axis=0)
    centred = rows[inliers] - origin
    # The inliers are dealt out evenly. The other rows need no fold, but get the same noise.
    folds = np.where(inliers, np.cumsum(inliers), np.arange(len(rows))) % _FOLDS
    squares, held_out = centred.T @ centred, np.empty((2, len(rows)))
    for fold in range(_FOLDS):
        own = centred[folds[inliers] == fold]
        others = max(len(centred) - len(own), 1)
        shift = -own.sum(axis=0) / others
        rest = squares - own.T @ own - others * np.outer(shift, shift)
        subspace = _leading(origin + shift, rest / max(others - 1, 1), count)
        held_out[:, folds == fold] = subspace.squared_distances(rows[folds == fold])
    return _leading(origin, squares / max(len(centred) - 1, 1), count), held_out


def _leading(centre: Vector, covariance: Matrix, count: int) -> Subspace:
    last = len(covariance) - 1
    variances, axes = scipy.linalg.eigh(
        covariance, subset_by_index=(last - count + 1, last), check_finite=False
    )
    spreads = np.sqrt(np.maximum(variances[::-1], 0))
    return Subspace(centre, axes.T[::-1], np.maximum(spreads, ROUNDING * (spreads[0] or 1.0)))
