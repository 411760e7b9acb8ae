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


def outlyingness(columns: Sequence[Vector], reference: Indices) -> Vector:
    """Return the larger of each row's worst z-score and its joint distance, over their cut-offs.

    The distance is measured along the principal axes of the spatial sign covariance, which needs no
    search and no seed. The ``reference`` rows set the centres and scales.

    References
    ----------
    Visuri, Koivunen and Oja (2000). Sign and rank covariance matrices. Journal of Statistical
    Planning and Inference 91, 557-575.
    """
    scores = np.empty((len(columns), len(columns[0])))
    for column, row in zip(columns, scores, strict=True):
        centre, scale = _centre_and_scale(column[reference])
        np.clip((column - centre) / scale, -_FARTHEST, _FARTHEST, out=row)
    sampled = scores[:, reference]
    squares = np.square(_worst_scores(scores, sampled))
    is_joint = np.mean(np.abs(sampled) < 1 / _FARTHEST, axis=1) <= _MOST_TIED
    if is_joint.sum() > 1:
        sampled *= is_joint[:, None]
        signs = sampled / np.maximum(np.linalg.norm(sampled, axis=0), 1 / _FARTHEST)
        values, axes = np.linalg.eigh(signs @ signs.T)
        axes = axes[:, values > values[-1] / _FARTHEST].T
        centres, scales = np.transpose([_centre_and_scale(each) for each in axes @ sampled])
        rotated = (axes / scales[:, None]) @ scores
        rotated -= (centres / scales)[:, None]
        distances = np.einsum("ji,ji->i", rotated, rotated)
        squares = np.maximum(squares, distances / chi2_quantile(_CENTRAL, len(rotated)))
    return np.sqrt(squares)


def _worst_scores(scores: Matrix, sampled: Matrix) -> Vector:
    """Return each row's largest z-score over its cut-off, which grows with the number of columns.

    That is Sidak's correction. A cluster could hide behind it, so a crowded tail does not get it.
    """
    alone, shared = (np.sqrt(chi2_quantile(_CENTRAL ** (1 / k), 1)) for k in (1, len(scores)))
    worst = np.zeros(scores.shape[1])
    for column, own in zip(scores, sampled, strict=True):
        for sign in (-1, 1):
            limit = alone if np.mean(sign * own > alone) > _CROWDED_TAIL else shared
            np.maximum(worst, column * (sign / limit), out=worst)
    return worst


def _centre_and_scale(values: Vector) -> tuple[float, float]:
    """Return the median, and the normalised MAD of the values that are not tied with it.

    Half of a spline's column may be nearly 0, so the upper quartile of the deviations is a floor.
    """
    centre = median(values)
    deviations = np.abs(values - centre)
    tie = np.fmax(LAST_BITS * abs(centre), tie_width(values, centre, median(deviations)))
    deviations = deviations[deviations > tie]
    if len(deviations) == 0:
        return centre, np.inf
    upper = np.partition(deviations, rank := 3 * (len(deviations) - 1) // 4)[rank]
    return centre, max(median(deviations) / NORMAL_MAD, upper / 2)
