"""Moments, distances and consistency factors that the scatter estimators share."""

import numpy as np

from robust_accessor._threads import spans
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, triangle
from robust_accessor.estimators.common.normal import chi2_quantile, truncation_factor

_REWEIGHT_COVERAGE = 0.975


def moments(rows: Matrix, weights: Vector | None = None) -> tuple[Vector, Matrix]:
    """Return the mean and a root of the covariance, unbiased if the weights are 0 and 1."""
    weights = np.ones(len(rows)) if weights is None else weights
    total = weights.sum()
    # An ordinary row as the origin keeps the digits of data with a large offset.
    origin = rows[np.argmax(weights)]
    blocks = spans(len(rows), BLOCK_ROWS)
    shift = sum((weights[span] / total) @ (rows[span] - origin) for span in blocks)
    roots = np.sqrt(weights / (total - weights @ weights / total))[:, None]
    uppers = [triangle((rows[span] - origin - shift) * roots[span]) for span in blocks]
    return origin + shift, uppers[0] if len(uppers) == 1 else triangle(np.vstack(uppers))


def mahalanobis(rows: Matrix, centre: Vector, root: Matrix) -> Vector:
    """Return the distances in the scatter ``root.T @ root``, without overflow."""
    unit = np.abs(root).max(axis=0, initial=0)
    whitener = np.linalg.inv(root / unit)
    distances = np.empty(len(rows))
    with np.errstate(over="ignore", invalid="ignore"):
        for span in spans(len(rows), BLOCK_ROWS):
            whitened = ((rows[span] - centre) / unit) @ whitener
            lengths = np.sqrt(np.einsum("ij,ij->i", whitened, whitened))
            is_huge = ~np.isfinite(lengths)
            if is_huge.any():
                safe = np.hypot.reduce(np.abs(whitened[is_huge]), axis=1)
                lengths[is_huge] = np.where(np.isnan(safe), np.inf, safe)
            distances[span] = lengths
    return distances


def is_singular(root: Matrix) -> bool:
    """Tell whether a scatter has lost a dimension to rounding, whatever the columns' units."""
    unit = np.abs(root).max(axis=0)
    return bool(unit.min() == 0 or np.linalg.svd(root / unit, compute_uv=False)[-1] < 1e-13)


def consistent(rows: Matrix, centre: Vector, root: Matrix) -> Matrix:
    """Rescale a shape so that the median distance is what it is at the normal."""
    median = np.median(mahalanobis(rows, centre, root))
    return root * median / np.sqrt(chi2_quantile(0.5, len(centre)))


def reweighted(rows: Matrix, centre: Vector, root: Matrix) -> tuple[Vector, Matrix]:
    """Return the mean and covariance of the rows inside the 97.5% tolerance ellipsoid."""
    dimension = len(centre)
    distances = mahalanobis(rows, centre, root)
    # At least the closer half stays, or a tiny sample could leave too few rows for a covariance.
    majority = (len(rows) + dimension + 1) // 2
    limit = np.sqrt(chi2_quantile(_REWEIGHT_COVERAGE, dimension))
    limit = max(limit, np.partition(distances, majority - 1)[majority - 1])
    centre, root = moments(rows[distances <= limit])
    return centre, root * np.sqrt(truncation_factor(_REWEIGHT_COVERAGE, dimension))


def inlier_ellipsoid(rows: Matrix) -> tuple[Vector, Matrix]:
    """Reweight robustly whitened rows, until the noise of that whitening is gone."""
    centre, root = np.zeros(rows.shape[1]), np.eye(rows.shape[1])
    for _ in range(3):
        centre, root = reweighted(rows, centre, consistent(rows, centre, root))
    return centre, root
