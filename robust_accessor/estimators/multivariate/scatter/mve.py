"""Rousseeuw's minimum volume ellipsoid, by subsampling."""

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
    """Return the smallest ellipsoid that covers half of the rows, among those tried.

    The shapes are those of random subsets of ``p + 1`` rows. They do not improve with n and
    are seldom clean in many dimensions, so the covariance of the pilot's inliers is tried too.
    """
    cloud = pilot_whitening(data.cloud())
    rows, sample = cloud.everything(), cloud.sample
    centres, roots = simplex_ellipsoids(sample, subsets, cloud.rng)

    def volumes(batch: slice) -> Vector:
        whitened = (sample - centres[batch, None]) @ np.linalg.inv(roots[batch])
        return _log_volumes(np.sqrt(np.einsum("kij,kij->ki", whitened, whitened)), roots[batch])

    batches = spans(subsets, _VALUES_PER_BATCH // sample.size)
    best = np.argmin(np.concatenate(list(thread_map(volumes, batches))).astype(np.float32))
    centre, root = min(
        [(centres[best], roots[best]), inlier_ellipsoid(rows)],
        key=lambda pair: _log_volumes(mahalanobis(rows, *pair)[None], pair[1][None])[0],
    )
    return cloud.coordinates.restore(centre, consistent(rows, centre, root))


def _log_volumes(distances: Matrix, roots: Matrix) -> Vector:
    dimension = roots.shape[-1]
    last = (distances.shape[1] + dimension + 1) // 2 - 1
    radii = np.partition(distances, last, axis=1)[:, last]
    return dimension * np.log(radii) + np.linalg.slogdet(roots)[1]
