"""The minimum volume ellipsoid (MVE), by subsampling, rescaled to be consistent.

(m, V) minimises d_(h)^p sqrt(det V): the volume that covers h = (n + p + 1) // 2 rows.

References
----------
Rousseeuw and Leroy (1987). Robust Regression and Outlier Detection. Wiley.
"""

import numpy as np

from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.subsets import simplex_ellipsoids
from robust_accessor.estimators.multivariate.affine.ellipsoids import (
    consistent,
    inlier_ellipsoid,
    mahalanobis,
)
from robust_accessor.estimators.multivariate.affine.pilot import pilot_whitening
from robust_accessor.estimators.multivariate.affine.sample import Ellipsoid, ScaledRows

_VALUES_PER_BATCH = 500_000


def mve(data: ScaledRows, *, subsets: int = 500) -> Ellipsoid:
    """Try the means and covariances of random subsets of p + 1 rows, and of the pilot's inliers.

    Subsets alone do not improve with n, and are seldom clean in many dimensions.
    """
    sample = pilot_whitening(data.random_sample())
    rows, z = sample.all_rows(), sample.z
    centres, roots = simplex_ellipsoids(z, subsets, sample.rng)

    def volumes(batch: slice) -> Vector:
        whitened = (z - centres[batch, None]) @ np.linalg.inv(roots[batch])
        return _log_volumes(np.sqrt(np.einsum("kij,kij->ki", whitened, whitened)), roots[batch])

    batches = spans(subsets, _VALUES_PER_BATCH // z.size)
    best = np.argmin(np.concatenate(list(thread_map(volumes, batches))).astype(np.float32))
    centre, root = min(
        [(centres[best], roots[best]), inlier_ellipsoid(rows)],
        key=lambda pair: _log_volumes(mahalanobis(rows, *pair)[None], pair[1][None])[0],
    )
    return sample.coordinates.restore(centre, consistent(rows, centre, root))


def _log_volumes(distances: Matrix, roots: Matrix) -> Vector:
    dimension = roots.shape[-1]
    last = (distances.shape[1] + dimension + 1) // 2 - 1
    radii = np.partition(distances, last, axis=1)[:, last]
    return dimension * np.log(radii) + np.linalg.slogdet(roots)[1]
