"""The maximum likelihood estimator for the multivariate Cauchy, rescaled to be consistent.

With w_i = (p + 1) / (1 + d_i^2), it solves equation (5):

    mean(w_i (x_i - m)) = 0        mean(w_i (x_i - m)(x_i - m)') = V

References
----------
Maronna, Stahel and Yohai (1992). Bias-robust estimators of multivariate scatter based on
projections. J. Multivariate Anal. 42, 141-161.
"""

import numpy as np

from robust_accessor.estimators.common.matrices import triangle
from robust_accessor.estimators.multivariate.affine.ellipsoids import consistent, mahalanobis
from robust_accessor.estimators.multivariate.affine.sample import Ellipsoid, ScaledRows

_STEPS, _TOLERANCE = 3000, 1e-10
# The scatter implodes if a point or a subspace holds more rows than its breakdown point allows.
_COLLAPSED = 1e-10


def cauchy(data: ScaledRows) -> Ellipsoid:
    """Iterate both. Dividing by sum(w) in place of n reaches the same fixed point sooner."""
    sample = data.random_sample()
    rows = sample.all_rows()
    centre, root, converged = np.median(rows, axis=0), np.eye(data.dimension), False
    for _ in range(_STEPS):
        weights = 1 / (1 + mahalanobis(rows, centre, root) ** 2)
        weights /= weights.sum()
        step = weights @ (rows - centre)
        following = triangle((rows - centre - step) * np.sqrt(weights)[:, None])
        if np.linalg.svd(following, compute_uv=False)[-1] < _COLLAPSED:
            break
        inverse = np.linalg.inv(following)
        change = np.vstack([root @ inverse - np.eye(data.dimension), step @ inverse])
        centre, root = centre + step, following
        if converged := bool(np.abs(change).max() < _TOLERANCE):
            break
    return sample.coordinates.restore(centre, consistent(rows, centre, root), converged)
