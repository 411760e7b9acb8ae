"""The spatial or L1 median: argmin_t sum |x_i - t|.

References
----------
Brown (1983). Statistical uses of the spatial median. J. Roy. Statist. Soc. B 45, 25-30.
"""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.units import HUGE, draw_in
from robust_accessor.estimators.multivariate.affine.sample import Ellipsoid, ScaledRows
from robust_accessor.estimators.multivariate.affine.signs import lengths_and_signs, weiszfeld_step

_STEPS, _TOLERANCE = 1000, 1e-10


def spatial_median(data: ScaledRows) -> Ellipsoid:
    """Descend from the coordinatewise median, by Newton's step or Weiszfeld's."""
    unit = data.units.unit.max()
    with np.errstate(over="ignore"):
        rows = draw_in((data.rows.subsample - data.units.origin) / unit, HUGE)
    centre, converged = np.zeros(data.dimension), data.dimension == 1
    for _ in range(0 if converged else _STEPS):
        step = _best_step(rows - centre)
        centre = centre + step
        if converged := bool((np.abs(step) <= _TOLERANCE * data.units.unit / unit + 1e-15).all()):
            break
    return Ellipsoid(data.units.origin + unit * centre, converged=converged)


def _best_step(offsets: Matrix) -> Vector:
    """Return Newton's step, shortened until it beats Weiszfeld's, or else Weiszfeld's.

    With the signs u_i, the gradient is -sum u_i and the Hessian sum (I - u_i u_i') / |x_i - t|.
    Weiszfeld's step always descends, but slowly when the columns' units differ widely.
    """
    lengths, signs = lengths_and_signs(offsets)
    inverse = 1 / np.where(lengths > 0, lengths, np.inf)
    hessian = inverse.sum() * np.eye(offsets.shape[1]) - (signs.T * inverse) @ signs
    newton = np.linalg.lstsq(hessian, signs.sum(axis=0), rcond=None)[0]

    def change(step: Vector) -> float:
        """Return the change in the sum of distances, without subtracting two large sums."""
        both = lengths + np.linalg.norm(offsets - step, axis=1)
        return float(((step @ step - 2 * offsets @ step) / np.maximum(both, 1e-300)).sum())

    safe = weiszfeld_step(offsets, np.ones(len(offsets)))
    to_beat = change(safe)
    return next((newton / 4**k for k in range(12) if change(newton / 4**k) < to_beat), safe)
