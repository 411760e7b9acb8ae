"""The affine equivariant median with Tyler's shape, its covariance, and its sign test.

With z_i = A (x_i - t) and the signs u_i = z_i / |z_i|, the centre t and the shape (A'A)^-1 solve

    mean(u_i) = 0   (1)        mean(u_i u_i') = I / p   (2)

References
----------
Hettmansperger and Randles (2002). A practical affine equivariant multivariate median. Biometrika
89, 851-860.
Randles (2000). A simpler, affine-invariant, multivariate, distribution-free sign test. J. Amer.
Statist. Assoc. 95, 1263-1268.
"""

from functools import partial

import numpy as np
import scipy

from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import median, triangle
from robust_accessor.estimators.common.units import FAR, HUGE, draw_in
from robust_accessor.estimators.multivariate.affine.ellipsoids import (
    EllipsoidFit,
    consistent,
    mahalanobis,
)
from robust_accessor.estimators.multivariate.affine.projections import median_and_mad
from robust_accessor.estimators.multivariate.affine.sample import Ellipsoid, ScaledRows
from robust_accessor.estimators.multivariate.affine.signs import (
    lengths_and_signs,
    solve_signs,
    weiszfeld_step,
)

_CYCLES, _INNER_STEPS = 5, 25
_START_ROWS, _START_EFFORT = 200, 20_000


def hr(data: ScaledRows) -> Ellipsoid:
    """Solve (1) and (2)."""
    if data.dimension == 1:
        return median_and_mad(data)
    sample = data.random_sample()
    rows = sample.all_rows()
    centre, root, converged = solve_signs(rows, np.median(rows, axis=0), np.eye(data.dimension))
    return sample.coordinates.restore(centre, consistent(rows, centre, root), converged)


def hr_weighted(data: ScaledRows) -> Ellipsoid:
    """Solve them with the weights of Section 4, from the paper's start."""
    if data.dimension == 1:
        return median_and_mad(data)
    sample = data.random_sample()
    rows = sample.all_rows()
    centre, root, converged = solve_signs(rows, *_first_cycles(sample.z), weighting=_redescending)
    return sample.coordinates.restore(centre, consistent(rows, centre, root), converged)


def _redescending(relative_lengths: Vector, dimension: int) -> Vector:
    """Return w_i = min(1, exp(-(p - 1)^2 (|z_i|^2 - M) / M)), with sqrt(M) the median |z_i|."""
    excess = np.clip(relative_lengths, 1, 1e3) ** 2 - 1
    return np.exp(-((dimension - 1) ** 2) * excess)


def _first_cycles(rows: Matrix) -> tuple[Vector, Matrix]:
    """Solve for the centre and then the shape at fixed weights, as the paper does.

    The equations have several solutions, and these first cycles decide which is reached.
    """
    centre, root = _best_row(rows)
    for _ in range(_CYCLES):
        lengths = mahalanobis(rows, centre, root)
        weights = _redescending(lengths / median(lengths[lengths > 0]), len(centre))
        whitener = np.linalg.inv(root)
        for _ in range(_INNER_STEPS):
            centre = centre + weiszfeld_step((rows - centre) @ whitener, weights) @ root
        fixed = partial(_fixed, weights)
        root = solve_signs(rows, centre, root, weighting=fixed, moves=False, steps=_INNER_STEPS)[1]
    return centre, root


def _fixed(weights: Vector, *_: object) -> Vector:
    return weights


def _best_row(rows: Matrix) -> tuple[Vector, Matrix]:
    """Return the row with the smallest sign statistic, and Tyler's shape about it.

    In a large sample only the rows nearest the unweighted median are tried.
    """
    middle, identity = np.median(rows, axis=0), np.eye(rows.shape[1])
    centre, root, _ = solve_signs(rows, middle, identity, tolerance=1e-6, steps=300)
    tried = np.argsort(mahalanobis(rows, centre, root), kind="stable")
    starts = []
    for row in rows[tried[: min(_START_ROWS, max(5, _START_EFFORT // len(rows)))]]:
        _, shape, _ = solve_signs(rows, row, root, moves=False, tolerance=1e-4, steps=60)
        signs = lengths_and_signs((rows - row) @ np.linalg.inv(shape))[1]
        starts.append((np.linalg.norm(signs.sum(axis=0)), row, shape))
    return min(starts, key=lambda start: start[0])[1:]


def median_covariance_root(x: Matrix, fit: EllipsoidFit, *, sandwich: bool) -> Matrix:
    """Return R, with ``R @ R.T`` the covariance of the median (Section 3).

    In the coordinates z it is H^-1 mean(u u') H^-1 / (n - p) with H = mean((I - u u') / |z|), the
    ``sandwich``, or for an elliptical distribution p I / ((p - 1) mean(1 / |z|))^2 / (n - p).
    """
    offsets = _whitened(x, fit, fit.center)
    count, dimension = offsets.shape
    if dimension < 2:
        return fit.required_root.T * _median_error(offsets.ravel())
    lengths, signs = lengths_and_signs(offsets)
    # In two dimensions 1 / |z| has infinite variance, and the centre is drawn to rows. So no
    # row counts as nearer than the (p + 1)-th nearest.
    apart = np.sort(lengths[lengths > 0])
    inverse = 1 / np.maximum(lengths, apart[min(dimension, len(apart) - 1)])
    if sandwich:
        hessian = inverse.mean() * np.eye(dimension) - (signs.T * inverse) @ signs / count
        root = np.linalg.solve(hessian, triangle(signs).T) / np.sqrt(count)
    else:
        root = np.sqrt(dimension) / ((dimension - 1) * inverse.mean()) * np.eye(dimension)
    return fit.required_root.T @ root / np.sqrt(count - dimension)


def sign_test(x: Matrix, fit: EllipsoidFit, null: Vector) -> tuple[float, int, float]:
    """Return n p |mean(u_i)|^2 about ``null``, its degrees of freedom p and its p-value."""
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
