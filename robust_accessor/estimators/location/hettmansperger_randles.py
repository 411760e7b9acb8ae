"""The affine equivariant median of Hettmansperger and Randles (2002), with Tyler's shape."""

from collections.abc import Callable

import numpy as np
import scipy

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.cloud import Data, Ellipsoid
from robust_accessor.estimators.ellipsoids import consistent, mahalanobis
from robust_accessor.estimators.location.spatial_median import lengths_and_signs, weiszfeld_step
from robust_accessor.estimators.standardize import triangle

Weighting = Callable[[Vector, int], Vector]

_STEPS, _TOLERANCE = 3000, 1e-10
# Past this ratio of its axes the shape is collapsing on a subspace that holds too many rows.
_COLLAPSED = 1e-9
_START_ROWS, _START_EFFORT = 200, 20_000


def hr(data: Data) -> Ellipsoid:
    """Find the centre and shape in which the rows' directions look uniform: (1) and (2)."""
    if data.dimension == 1:
        return data.median_and_mad()
    cloud = data.cloud()
    rows = cloud.everything()
    centre, root, converged = solve_signs(rows, np.median(rows, axis=0), np.eye(data.dimension))
    return cloud.chart.restore(centre, consistent(rows, centre, root), converged)


def hr_weighted(data: Data) -> Ellipsoid:
    """Solve the same equations with far rows weighted down, from the paper's start (Section 4)."""
    if data.dimension == 1:
        return data.median_and_mad()
    cloud = data.cloud()
    rows = cloud.everything()
    centre, root, converged = solve_signs(rows, *_best_row(cloud.sample), weighting=_redescending)
    return cloud.chart.restore(centre, consistent(rows, centre, root), converged)


def solve_signs(
    rows: Matrix,
    centre: Vector,
    root: Matrix,
    *,
    weighting: Weighting | None = None,
    moves: bool = True,
    tolerance: float = _TOLERANCE,
) -> tuple[Vector, Matrix, bool]:
    """Alternate a step for the shape with, if the centre ``moves``, a step for the centre."""
    dimension = len(centre)
    weights = np.ones(len(rows))
    for _ in range(_STEPS):
        offsets = (rows - centre) @ np.linalg.inv(root)
        lengths, signs = lengths_and_signs(offsets)
        typical = np.median(lengths[lengths > 0])
        if weighting:
            weights = weighting(lengths / typical, dimension)
        shares = dimension * weights / (weights @ (lengths > 0))
        change = triangle(signs * np.sqrt(shares)[:, None])
        step = weiszfeld_step(offsets, weights) if moves else np.zeros(dimension)
        axes = np.linalg.svd(change @ root, compute_uv=False)
        if axes[-1] < _COLLAPSED * axes[0]:
            break
        centre, root = centre + step @ root, change @ root
        if max(np.abs(change - np.eye(dimension)).max(), np.abs(step).max() / typical) < tolerance:
            return centre, root, True
    return centre, root, False


def _redescending(relative_lengths: Vector, dimension: int) -> Vector:
    excess = np.clip(relative_lengths, 1, 1e3) ** 2 - 1
    return np.exp(-((dimension - 1) ** 2) * excess)


def _best_row(rows: Matrix) -> tuple[Vector, Matrix]:
    """Return the row with the smallest sign statistic, and Tyler's shape about it.

    In a large sample only the rows nearest the unweighted median are tried.
    """
    centre, root, _ = solve_signs(rows, np.median(rows, axis=0), np.eye(rows.shape[1]))
    tried = np.argsort(mahalanobis(rows, centre, root), kind="stable")
    starts = []
    for row in rows[tried[: min(_START_ROWS, max(5, _START_EFFORT // len(rows)))]]:
        _, shape, _ = solve_signs(rows, row, root, moves=False, tolerance=1e-4)
        signs = lengths_and_signs((rows - row) @ np.linalg.inv(shape))[1]
        starts.append((np.linalg.norm(signs.sum(axis=0)), row, shape))
    return min(starts, key=lambda start: start[0])[1:]


def covariance_root(offsets: Matrix, *, sandwich: bool) -> Matrix:
    """Return a root of the median's covariance (Section 3), from offsets whitened by its shape."""
    count, dimension = offsets.shape
    lengths, signs = lengths_and_signs(offsets)
    # A row on top of the centre would dominate the mean of 1 / length, whose variance is
    # infinite in two dimensions. The p nearest rows, which the fit has pulled in, are capped.
    floor = np.partition(lengths[lengths > 0], dimension)[dimension]
    inverse = 1 / np.maximum(lengths, floor)
    if sandwich:
        slope = inverse.mean() * np.eye(dimension) - (signs.T * inverse) @ signs / count
        return triangle(signs) @ np.linalg.inv(slope) / np.sqrt(count * (count - dimension))
    spread = np.sqrt(dimension / (count - dimension)) / ((dimension - 1) * inverse.mean())
    return spread * np.eye(dimension)


def sign_test(offsets: Matrix) -> tuple[float, float, bool]:
    """Return the statistic and p-value of Randles (2000) for a centre of 0, and convergence."""
    dimension = offsets.shape[1]
    origin = np.zeros(dimension)
    _, root, converged = solve_signs(offsets, origin, np.eye(dimension), moves=False)
    lengths, signs = lengths_and_signs(offsets @ np.linalg.inv(root))
    statistic = dimension * float(np.square(signs.sum(axis=0)).sum()) / np.count_nonzero(lengths)
    return statistic, float(scipy.special.chdtrc(dimension, statistic)), converged
