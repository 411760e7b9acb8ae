"""How far each row's continuous predictors lie from the others'. The response has no part in it."""

from collections.abc import Sequence

import numpy as np

from robust_accessor._constants import LAST_BITS, NORMAL_MAD
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.common.ties import tie_width

# Each measure is 1 at this quantile of normal predictors.
_CENTRAL = 0.95
# A column with more than this share of its values at the median is left out of the joint distance.
_MOST_TIED = 0.25
# A tail is crowded if twice the normal's share of the rows lies in it.
_CROWDED_TAIL = 1 - _CENTRAL
# Scores are clipped here, and are rounding error below its inverse.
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
    known = scores[:, judges]
    squares = np.square(_worst_scores(scores, known))
    is_joint = np.mean(np.abs(known) < 1 / _FARTHEST, axis=1) <= _MOST_TIED
    if is_joint.sum() > 1:
        known *= is_joint[:, None]
        signs = known / np.maximum(np.linalg.norm(known, axis=0), 1 / _FARTHEST)
        values, axes = np.linalg.eigh(signs @ signs.T)
        axes = axes[:, values > values[-1] / _FARTHEST].T
        centres, spreads = np.transpose([_centre_and_spread(each) for each in axes @ known])
        turned = (axes / spreads[:, None]) @ scores
        turned -= (centres / spreads)[:, None]
        distances = np.einsum("ji,ji->i", turned, turned)
        squares = np.maximum(squares, distances / chi2_quantile(_CENTRAL, len(turned)))
    return np.sqrt(squares)


def _worst_scores(scores: Matrix, known: Matrix) -> Vector:
    """Return each row's largest z-score over its cut-off, which grows with the number of columns.

    A cluster would hide behind that allowance for chance, so a crowded tail does not get it.
    """
    alone, shared = (np.sqrt(chi2_quantile(_CENTRAL ** (1 / k), 1)) for k in (1, len(scores)))
    worst = np.zeros(scores.shape[1])
    for column, judged in zip(scores, known, strict=True):
        for sign in (-1, 1):
            limit = alone if np.mean(sign * judged > alone) > _CROWDED_TAIL else shared
            np.maximum(worst, column * (sign / limit), out=worst)
    return worst


def _centre_and_spread(values: Vector) -> tuple[float, float]:
    """Return the median, and the normalised MAD of the values that are not tied with it.

    Half of a spline's column may be all but 0, so the upper quartile of the sizes sets a floor.
    """
    centre = median(values)
    sizes = np.abs(values - centre)
    tie = np.fmax(LAST_BITS * abs(centre), tie_width(values, centre, median(sizes)))
    sizes = sizes[sizes > tie]
    if len(sizes) == 0:
        return centre, np.inf
    upper = np.partition(sizes, rank := 3 * (len(sizes) - 1) // 4)[rank]
    return centre, max(median(sizes) / NORMAL_MAD, upper / 2)
