"""How far each row's continuous predictors lie from the others'. The response has no part in it."""

from collections.abc import Sequence

import numpy as np

from robust_accessor._constants import LAST_BITS, NORMAL_MAD
from robust_accessor._types import Indices, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.common.normal import chi2_quantile

# Each measure is 1 at this quantile of normal predictors.
_CENTRAL = 0.95
# A column with more than this share of its values at the median is left out of the joint distance.
_MOST_TIED = 0.25
_FARTHEST = 1e6


def outlyingness(columns: Sequence[Vector], judges: Indices) -> Vector:
    """Return the larger of each row's worst z-score and its joint distance, over their cut-offs.

    The distance is measured along the principal axes of the spatial signs (Visuri, Koivunen and
    Oja, 2000), which need no search and no seed. The rows ``judges`` set the centres and spreads.
    """
    scores = np.empty((len(columns), len(columns[0])))
    for column, row in zip(columns, scores, strict=True):
        centre, spread = _centre_and_spread(column[judges])
        np.clip((column - centre) / spread, -_FARTHEST, _FARTHEST, out=row)
    worst = np.maximum(scores.max(axis=0), -scores.min(axis=0))
    squares = worst**2 / chi2_quantile(_CENTRAL ** (1 / len(scores)), 1)
    is_joint = np.mean(scores[:, judges] == 0, axis=1) <= _MOST_TIED
    if is_joint.sum() > 1:
        known = scores[:, judges] * is_joint[:, None]
        signs = known / np.maximum(np.linalg.norm(known, axis=0), 1 / _FARTHEST)
        values, axes = np.linalg.eigh(signs @ signs.T)
        axes = axes[:, values > values[-1] / _FARTHEST].T
        centres, spreads = np.transpose([_centre_and_spread(each) for each in axes @ known])
        turned = (axes / spreads[:, None]) @ scores
        turned -= (centres / spreads)[:, None]
        distances = np.einsum("ji,ji->i", turned, turned)
        squares = np.maximum(squares, distances / chi2_quantile(_CENTRAL, len(turned)))
    return np.sqrt(squares)


def _centre_and_spread(values: Vector) -> tuple[float, float]:
    """Return the median, and the normalised MAD of the values that are not tied with it.

    Half of a spline's column may be all but 0, so the upper quartile of the sizes sets a floor.
    """
    centre = median(values)
    sizes = np.abs(values - centre)
    sizes = sizes[sizes > LAST_BITS * abs(centre)]
    if len(sizes) == 0:
        return centre, np.inf
    upper = np.partition(sizes, rank := 3 * (len(sizes) - 1) // 4)[rank]
    return centre, max(median(sizes) / NORMAL_MAD, upper / 2)
