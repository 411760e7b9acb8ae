"""Spatial signs u_i = z_i / |z_i|, the spatial median, and Tyler's M-estimator of shape."""

from collections.abc import Callable

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import median, triangle

Weighting = Callable[[Vector, int], Vector]

_STEPS, _TOLERANCE = 3000, 1e-10
# Past this ratio of its axes the shape is collapsing on a subspace that holds too many rows.
_COLLAPSED = 1e-9
# A row this much closer than the typical one counts as lying at the centre.
_COINCIDENT = 1e-10


def lengths_and_signs(offsets: Matrix) -> tuple[Vector, Matrix]:
    """Return each row's length and direction. Both are 0 for a row at the centre."""
    lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    lengths[lengths <= _COINCIDENT * median(lengths)] = 0.0
    return lengths, offsets / np.where(lengths > 0, lengths, np.inf)[:, None]


def weiszfeld_step(offsets: Matrix, weights: Vector) -> Vector:
    """Return a step that lowers sum w_i |offset_i - step|.

    Weiszfeld's step is slow near a row, and undefined on one. So the distance to the nearest row
    is kept exact, and only the others are majorised. The step lands on that row if its weight
    exceeds the norm of the others' gradient.
    """
    lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    nearest = offsets[np.argmin(lengths)]
    is_nearest = np.abs(offsets - nearest).max(axis=1) <= _COINCIDENT * median(lengths)
    inverse = weights / np.where(is_nearest, np.inf, lengths)
    descent = inverse @ (offsets - nearest)
    norm, own = np.linalg.norm(descent), weights @ is_nearest
    return nearest if norm <= own else nearest + descent * (1 - own / norm) / inverse.sum()


def solve_signs(
    rows: Matrix,
    centre: Vector,
    root: Matrix,
    *,
    weighting: Weighting | None = None,
    moves: bool = True,
    tolerance: float = _TOLERANCE,
    steps: int = _STEPS,
) -> tuple[Vector, Matrix, bool]:
    """Solve sum w_i u_i u_i' / sum w_i = I / p and, if the centre ``moves``, sum w_i u_i = 0.

    The u_i are the signs of (x_i - centre) R^-1. Returns the centre, R and whether they converged.
    """
    dimension = len(centre)
    weights = np.ones(len(rows))
    for _ in range(steps):
        offsets = (rows - centre) @ np.linalg.inv(root)
        lengths, signs = lengths_and_signs(offsets)
        typical = median(lengths[lengths > 0])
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
