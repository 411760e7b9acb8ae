"""The bootstrap, for estimators whose covariance has no formula."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import thread_map
from robust_accessor._types import Indices, Matrix, Vector

RESAMPLES = 400
# A resample can hold more outliers than the estimator withstands, so replicates are clipped at
# this many robust standard deviations (compare Singh, 1998). At the normal that costs 0.01%.
_REACH = 4.0
_NORMAL_DECILE = NormalDist().inv_cdf(0.9)


def bootstrap_root(estimate: Callable[[Indices], Vector], table: Matrix, seed: int) -> Matrix:
    """Return R, with ``R @ R.T`` the covariance of ``estimate`` over resamples of the rows.

    ``table`` holds the rows, and only orders them, so that shuffling them changes nothing.
    """
    order = np.lexsort(table.T)

    def replicate(number: int) -> Vector | None:
        rows = order[np.random.default_rng([seed, number]).integers(len(order), size=len(order))]
        try:
            return estimate(rows)
        except UnfitDataError:
            return None

    fitted = [each for each in thread_map(replicate, range(RESAMPLES)) if each is not None]
    if len(fitted) < RESAMPLES // 2:
        raise UnfitDataError("the bootstrap failed: the method is undefined on most resamples.")
    return np.array([replicate_deviations(column) for column in np.array(fitted).T])


def replicate_deviations(replicates: Vector) -> Vector:
    """Centre and scale one parameter's replicates. It is NaN where a resample lacks its level."""
    is_known = np.isfinite(replicates)
    deviations = np.zeros(len(replicates))
    if is_known.sum() < 2:
        return deviations * np.nan
    low, centre, high = np.quantile(replicates[is_known], [0.1, 0.5, 0.9])
    reach = _REACH * (high - low) / (2 * _NORMAL_DECILE) or np.inf
    kept = np.clip(replicates[is_known] - centre, -reach, reach)
    deviations[is_known] = (kept - kept.mean()) / np.sqrt(len(kept) - 1)
    return deviations
