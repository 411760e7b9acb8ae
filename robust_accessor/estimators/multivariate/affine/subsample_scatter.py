"""The subsampling algorithm for the projection scatter: Maronna, Stahel and Yohai, Section 4."""

from collections.abc import Callable

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.subsets import simplex_ellipsoids
from robust_accessor.estimators.multivariate.affine.ellipsoids import inlier_ellipsoid
from robust_accessor.estimators.multivariate.affine.sample import WhitenedSample

_FIRST_BATCH = 4


def roundest_candidate(
    cloud: WhitenedSample, subsets: int | None, spreads_along: Callable[[Matrix], Vector]
) -> Matrix:
    """Return a root of the covariance of ``p + 1`` rows in which the spreads are most even.

    Each candidate is judged along the longest and shortest axes of the others, and dropped as
    soon as it is worse than the best so far.
    """
    count = subsets or (200 if cloud.dimension == 2 else 500)
    roots = simplex_ellipsoids(cloud.sample, max(count, 2), cloud.rng)[1]
    if cloud.is_sampled:  # Subsets alone would not improve with n.
        roots = np.concatenate([inlier_ellipsoid(cloud.everything())[1][None], roots])
    best, least = roots[0], np.inf
    for own, root in enumerate(roots):
        whitener = np.linalg.inv(root)
        others = np.delete(np.arange(len(roots)), own)
        spreads, done = np.empty(0), 0
        while done < len(others):
            batch = others[done : 2 * done + _FIRST_BATCH]
            axes = np.linalg.svd(roots[batch] @ whitener)[2][:, [0, -1]]
            fresh = spreads_along(axes.reshape(-1, cloud.dimension) @ whitener.T)
            spreads, done = np.concatenate([spreads, fresh]), done + len(batch)
            if spreads.max() >= least * spreads.min():
                break
        else:
            best, least = root * np.median(spreads), spreads.max() / spreads.min()
    return best
