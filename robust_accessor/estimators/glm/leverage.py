"""How far each row's continuous predictors lie from the others'. The response has no part in it."""

from collections.abc import Sequence

import numpy as np
import scipy

from robust_accessor._constants import LAST_BITS, NORMAL_MAD, RESIDUES_APART
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.common.stacks import WHOLE, BySlice, Slices, by_term, slices_where
from robust_accessor.estimators.common.ties import tie_width

# Each measure is 1 at this quantile of normal predictors.
_CENTRAL = 0.95
# A column with more than this share of its values at the median is left out of the joint distance.
_MOST_TIED = 0.25
# A tail is crowded if twice the normal's share of the rows lies in it.
_CROWDED_TAIL = 1 - _CENTRAL
# Scores are clipped here, and are rounding error below its inverse.
_FARTHEST = 1e6


def outlyingness(columns: Sequence[Vector], reference: Indices, slices: Slices = WHOLE) -> Vector:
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
        centre, scale = map(slices.by_row, _centre_and_scale(column[reference], slices))
        np.clip((column - centre) / scale, -_FARTHEST, _FARTHEST, out=row)
    sampled = scores[:, reference]
    squares = np.square(_worst_scores(scores, sampled, slices))
    is_joint = slices.sums(np.abs(sampled) < 1 / _FARTHEST) <= by_term(
        _MOST_TIED * slices.counts(sampled)
    )
    if (has_joint := is_joint.sum(axis=-1) > 1).any():
        sampled *= slices.by_row(is_joint)
        signs = sampled / np.maximum(np.linalg.norm(sampled, axis=0), 1 / _FARTHEST)
        values, axes = np.linalg.eigh(slices.inner(signs, signs))
        axes, is_axis = axes.swapaxes(-1, -2), values > values[..., -1:] / _FARTHEST
        found = [_centre_and_scale(each, slices) for each in slices.product(axes, sampled)]
        centres, scales = np.moveaxis(np.array(found), 0, -1)
        scales[~is_axis] = np.inf
        rotated = slices.product(axes / scales[..., None], scores)
        rotated -= slices.by_row(centres / scales)
        limit = np.where(has_joint, scipy.special.chdtri(is_axis.sum(-1), 1 - _CENTRAL), np.inf)
        squares = np.maximum(
            squares, np.einsum("ji,ji->i", rotated, rotated) / slices.by_row(limit)
        )
    return np.sqrt(squares)


def _worst_scores(scores: Matrix, sampled: Matrix, slices: Slices) -> Vector:
    """Return each row's largest z-score over its cut-off, which grows with the number of columns.

    That is Sidak's correction. A cluster could hide behind it, so a crowded tail does not get it.
    """
    alone, shared = (np.sqrt(chi2_quantile(_CENTRAL ** (1 / k), 1)) for k in (1, len(scores)))
    worst = np.zeros(scores.shape[1])
    for column, own in zip(scores, sampled, strict=True):
        for sign in (-1, 1):
            limit = np.where(slices.means(sign * own > alone) > _CROWDED_TAIL, alone, shared)
            np.maximum(worst, column * slices.by_row(sign / limit), out=worst)
    return worst


def _centre_and_scale(values: Vector, slices: Slices) -> tuple[BySlice, BySlice]:
    """Return the median, and the normalised MAD of the values that are not tied with it.

    Half of a spline's column may be nearly 0, so the upper quartile of the deviations is a floor.
    """
    centre, mad = slices.medians_and_mads(values)
    deviations, tie = np.abs(values - slices.by_row(centre)), np.array(LAST_BITS * np.abs(centre))
    farthest = slices.reduce(np.maximum, deviations)
    for k in slices_where(mad <= np.maximum(tie, farthest / RESIDUES_APART)):
        tie[k] = np.fmax(tie[k], tie_width(values[slices.span(k)], centre[k], mad[k]))
    last = slices.counts(values) - 1
    first = np.minimum(slices.sums(deviations <= slices.by_row(tie)), last)
    ranks = (first + last) // 2, (first + last + 1) // 2, first + 3 * (last - first) // 4
    low, high, upper = slices.of_ranks(deviations, *ranks)
    scale = np.maximum((0.5 * low + 0.5 * high) / NORMAL_MAD, upper / 2)
    return centre, np.where(farthest > tie, scale, np.inf)
