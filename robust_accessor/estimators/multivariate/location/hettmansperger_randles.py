"""The affine equivariant median of Hettmansperger and Randles (2002), with Tyler's shape."""

from functools import partial

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.multivariate.affine.ellipsoids import consistent, mahalanobis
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
    """Find the centre and shape in which the rows' directions look uniform: (1) and (2)."""
    if data.dimension == 1:
        return median_and_mad(data)
    cloud = data.cloud()
    rows = cloud.everything()
    centre, root, converged = solve_signs(rows, np.median(rows, axis=0), np.eye(data.dimension))
    return cloud.coordinates.restore(centre, consistent(rows, centre, root), converged)


def hr_weighted(data: ScaledRows) -> Ellipsoid:
    """Solve the same equations with far rows weighted down, from the paper's start (Section 4)."""
    if data.dimension == 1:
        return median_and_mad(data)
    cloud = data.cloud()
    rows = cloud.everything()
    centre, root, converged = solve_signs(
        rows, *_first_cycles(cloud.sample), weighting=_redescending
    )
    return cloud.coordinates.restore(centre, consistent(rows, centre, root), converged)


def _redescending(relative_lengths: Vector, dimension: int) -> Vector:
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
