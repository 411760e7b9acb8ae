"""How far each row's continuous predictors lie from the others'. The response has no part in it."""

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.common.normal import chi2_quantile

# Each measure is 1 at this quantile of normal predictors.
_CENTRAL = 0.95
# A column with more than this share of its values at the median is left out of the joint distance.
_MOST_TIED = 0.25
_FARTHEST = 1e6


def outlyingness(columns: Matrix) -> Vector:
    """Return the larger of each row's worst z-score and its joint distance, over their cut-offs.

    The distance is measured along the principal axes of the spatial signs (Visuri, Koivunen and
    Oja, 2000), which need no search and no seed.
    """
    scores = np.array([_zscores(column) for column in columns])
    squares = np.square(scores).max(axis=0) / chi2_quantile(_CENTRAL ** (1 / len(scores)), 1)
    scores = scores[np.mean(scores == 0, axis=1) <= _MOST_TIED]
    if len(scores) > 1:
        signs = scores / np.maximum(np.linalg.norm(scores, axis=0), 1 / _FARTHEST)
        values, axes = np.linalg.eigh(signs @ signs.T)
        turned = axes[:, values > values[-1] / _FARTHEST].T @ scores
        distances = sum(np.square(_zscores(column)) for column in turned)
        squares = np.maximum(squares, distances / chi2_quantile(_CENTRAL, len(turned)))
    return np.sqrt(squares)


def _zscores(values: Vector) -> Vector:
    """Standardise by the median and by the MAD of the values that are not tied with it."""
    centre = median(values)
    deviations = values - centre
    sizes = np.abs(deviations)
    sizes = sizes[sizes > 8 * np.finfo(float).eps * abs(centre)]
    if len(sizes) == 0:
        return np.zeros(len(values))
    return np.clip(deviations * (NORMAL_MAD / median(sizes)), -_FARTHEST, _FARTHEST)
