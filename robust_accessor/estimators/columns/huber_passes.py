"""Huber's Proposal 2 on rows that do not fit in memory, by iterating his equations (6')."""

from functools import partial

import numpy as np

from robust_accessor import _normal
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.rows import Rows

_MOST_PASSES = 40
_TOLERANCE = 1e-9


def finish_huber(
    rows: Rows, centre: Vector, scale: Vector, k: float, ddof: int
) -> tuple[Vector, Vector, bool]:
    """Refine each column's location and scale, from those of a sample, by passes of sums."""
    is_regular = (scale > 0) & np.isfinite(scale)
    for _ in range(_MOST_PASSES):
        below, inside, above, total, squares = rows.total(partial(_sums, centre, scale, k))
        with np.errstate(all="ignore"):
            mean, tilt = total / inside, (above - below) / inside
            room = (below + inside + above - ddof) * _normal.mean_square(k)
            room -= k**2 * (below + above + inside * tilt**2)
            ratio = np.where(room > 0, np.sqrt((squares - inside * mean**2) / room), 2.0)
            ratio, shift = (
                np.where(is_regular, ratio, 1),
                np.where(is_regular, mean + k * ratio * tilt, 0),
            )
            centre, scale = np.where(is_regular, centre + shift * scale, centre), scale * ratio
        if max(np.abs(shift).max(), np.abs(ratio - 1).max()) < _TOLERANCE:
            return centre, scale, True
    return centre, scale, False


def _sums(centre: Vector, scale: Vector, k: float, x: Matrix) -> Matrix:
    with np.errstate(all="ignore"):
        z = (x - centre) / scale
    is_inside = np.abs(z) < k
    inner = np.where(is_inside, z, 0.0)
    return np.array([part.sum(axis=0) for part in (z <= -k, is_inside, z >= k, inner, inner**2)])
