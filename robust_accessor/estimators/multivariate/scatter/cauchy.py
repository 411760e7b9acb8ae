"""The maximum likelihood estimator for the Cauchy: Maronna, Stahel and Yohai (1992), (5)."""

import numpy as np

from robust_accessor.estimators.common.matrices import triangle
from robust_accessor.estimators.multivariate.affine.ellipsoids import consistent, mahalanobis
from robust_accessor.estimators.multivariate.affine.sample import Ellipsoid, ScaledRows

_STEPS, _TOLERANCE = 3000, 1e-10
# The scatter implodes if a point or a subspace holds more rows than its breakdown point allows.
_COLLAPSED = 1e-10


def cauchy(data: ScaledRows) -> Ellipsoid:
    """Iterate means and covariances with weights ``1 / (1 + distance^2)``.

    Dividing by the weights' sum in place of n has the same fixed point, and reaches it sooner.
    """
    cloud = data.cloud()
    rows = cloud.everything()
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
    return cloud.coordinates.restore(centre, consistent(rows, centre, root), converged)
