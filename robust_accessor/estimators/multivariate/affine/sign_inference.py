"""The covariance of the Hettmansperger-Randles median, and Randles' (2000) sign test."""

import numpy as np
import scipy

from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import triangle
from robust_accessor.estimators.common.units import FAR, HUGE, draw_in
from robust_accessor.estimators.multivariate.affine.record import EllipsoidFit
from robust_accessor.estimators.multivariate.affine.signs import lengths_and_signs, solve_signs


def median_covariance_root(x: Matrix, fit: EllipsoidFit, *, sandwich: bool) -> Matrix:
    """Return R, with ``R @ R.T`` the covariance of Section 3: elliptical, or the sandwich."""
    offsets = _whitened(x, fit, fit.center)
    count, dimension = offsets.shape
    if dimension < 2:
        return fit.required_root.T * _median_error(offsets.ravel())
    lengths, signs = lengths_and_signs(offsets)
    # In two dimensions 1 / length has no variance, and the fit draws rows to its centre. So no
    # row counts as nearer than the (p + 1)-th nearest.
    apart = np.sort(lengths[lengths > 0])
    inverse = 1 / np.maximum(lengths, apart[min(dimension, len(apart) - 1)])
    if sandwich:
        slope = inverse.mean() * np.eye(dimension) - (signs.T * inverse) @ signs / count
        root = np.linalg.solve(slope, triangle(signs).T) / np.sqrt(count)
    else:
        root = np.sqrt(dimension) / ((dimension - 1) * inverse.mean()) * np.eye(dimension)
    return fit.required_root.T @ root / np.sqrt(count - dimension)


def sign_test(x: Matrix, fit: EllipsoidFit, null: Vector) -> tuple[float, int, float]:
    """Return the statistic for this centre, its degrees of freedom and its p-value."""
    offsets = _whitened(x, fit, null)
    dimension = offsets.shape[1]
    breaks_tie = (null[fit.tied] != fit.center[fit.tied]).any()
    if breaks_tie or fit.is_off_plane(null[None])[0]:
        return np.inf, dimension, 0.0
    if dimension == 0:
        return 0.0, 0, 1.0
    origin = np.zeros(dimension)
    _, root, converged = solve_signs(offsets, origin, np.eye(dimension), moves=False)
    if not converged and np.abs(np.median(offsets, axis=0)).max() < FAR**0.5:
        raise UnfitDataError("Tyler's shape does not exist about this point: too many rows tie.")
    lengths, signs = lengths_and_signs(offsets @ np.linalg.inv(root))
    statistic = dimension * float(np.square(signs.sum(axis=0)).sum()) / np.count_nonzero(lengths)
    return statistic, dimension, float(scipy.special.chdtrc(dimension, statistic))


def _whitened(x: Matrix, fit: EllipsoidFit, centre: Vector) -> Matrix:
    if len(fit.free) == 0:
        return np.empty((len(x), 0))
    root = fit.required_root[:, fit.free]
    unit = np.abs(root).max(axis=0)
    with np.errstate(over="ignore"):
        offsets = draw_in((fit.free_columns(x) - centre[fit.free]) / unit, HUGE)
    return offsets @ np.linalg.inv(root / unit)


def _median_error(values: Vector) -> float:
    """Estimate a median's standard error from its distribution-free 95% interval."""
    if len(values) == 0:
        return 0.0
    reach = min(0.98 / np.sqrt(len(values)), 0.5)
    low, high = np.quantile(values, [0.5 - reach, 0.5 + reach])
    return float(high - low) / (4 * reach * np.sqrt(len(values)))
