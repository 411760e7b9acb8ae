"""The minimum covariance determinant (MCD), by FAST-MCD.

Of all subsets of h = (n + p + 1) // 2 rows, take the one whose covariance has the least
determinant. Its mean is the centre, and its covariance times c_p(h / n) / (1 - bias) the scatter.

References
----------
Rousseeuw and Van Driessen (1999). A fast algorithm for the minimum covariance determinant
estimator. Technometrics 41, 212-223.
Pison, Van Aelst and Willems (2002). Small sample corrections for LTS and MCD. Metrika 55, 111-123.
"""

import math

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import with_ones
from robust_accessor.estimators.common.normal import truncation_factor
from robust_accessor.estimators.common.subsets import (
    concentration_starts,
    optimal_subset,
    simplices,
)
from robust_accessor.estimators.multivariate.affine.ellipsoids import moments
from robust_accessor.estimators.multivariate.affine.pilot import pilot_whitening
from robust_accessor.estimators.multivariate.affine.sample import (
    Ellipsoid,
    ScaledRows,
    WhitenedSample,
)

# The small-sample bias of the raw estimate is exp(a) / n^b, as fitted by Pison, Van Aelst and
# Willems (2002). Past two columns it is interpolated from its values c / p^d at n = 2p^2, 3p^2.
_BIAS_OF_FEW_COLUMNS = {1: (0.262024, 0.604757), 2: (0.673293, 0.691366)}
_BIAS_AT_ANCHORS = {2: (1.427646, 1.262633), 3: (1.061411, 1.289080)}


def mcd(data: ScaledRows, *, subsets: int | None = None) -> Ellipsoid:
    """Return the raw MCD. The driver reweights it."""
    sample = pilot_whitening(data.random_sample())
    rows = sample.all_rows()
    weights = _best_subset(sample, rows, subsets or concentration_starts(len(rows)))
    centre, root = moments(rows, weights)
    factor = truncation_factor(weights.mean(), data.dimension) / (1 - _bias(*rows.shape))
    return sample.coordinates.restore(centre, root * np.sqrt(factor))


def _best_subset(sample: WhitenedSample, rows: Matrix, subsets: int) -> Vector:
    """Return the 0/1 weights of the best subset, or raise if it lies on a hyperplane."""
    keep = (len(rows) + sample.dimension + 1) // 2
    starts = simplices(sample.z, subsets, sample.rng)
    # In many dimensions no random subset is clean, so the pilot's closest rows start too.
    lengths = np.einsum("ij,ij->i", sample.z, sample.z)
    central = lengths <= np.quantile(lengths, keep / len(rows))
    weights, objective = optimal_subset(
        with_ones(sample.z), with_ones(rows), starts, central, 1, keep
    )
    if np.isneginf(objective):
        sample.whitened(weights[: len(sample.z)])
    return weights


def _bias(count: int, dimension: int) -> float:
    if dimension in _BIAS_OF_FEW_COLUMNS:
        a, b = _BIAS_OF_FEW_COLUMNS[dimension]
        return min(math.exp(a) / count**b, 0.9)
    near, far = (c / dimension**d for c, d in _BIAS_AT_ANCHORS.values())
    power = math.log(far / near) / math.log(3 / 2)
    return min(near * (count / (2 * dimension**2)) ** power, 0.9)
