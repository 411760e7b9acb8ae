"""The bootstrap, for estimators whose covariance has no formula."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Indices, Matrix, Vector

RESAMPLES = 400
# A resample can hold more outliers than the estimator withstands, so replicates are clipped at
# this many robust standard deviations (compare Singh, 1998). At the normal that costs 0.01%.
_REACH = 4.0
_NORMAL_DECILE = NormalDist().inv_cdf(0.9)
_VALUES_AT_ONCE = 100_000


def bootstrap_root(
    estimate: Callable[[Indices], Vector],
    table: Matrix,
    seed: int,
    shortcut: Callable[[Indices], Matrix] | None = None,
) -> Matrix:
    """Return R, with ``R @ R.T`` the covariance of ``estimate`` over resamples of the rows.

    ``table`` holds the rows, and only orders them, so that shuffling them changes nothing.
    A ``shortcut`` takes a stack of resamples at once, and gives a row of NaN where it cannot.
    """
    order = np.lexsort(table.T)

    def replicate(rows: Indices) -> Vector | None:
        try:
            return estimate(rows)
        except UnfitDataError:
            return None

    def replicates(batch: slice) -> list[Vector | None]:
        generators = (np.random.default_rng([seed, k]) for k in range(RESAMPLES)[batch])
        resamples = order[
            np.array([rng.integers(len(order), size=len(order)) for rng in generators])
        ]
        if shortcut is None:
            return list(map(replicate, resamples))
        quick = shortcut(resamples)
        pairs = zip(resamples, quick, strict=True)
        return [replicate(rows) if np.isnan(each).all() else each for rows, each in pairs]

    batches = spans(RESAMPLES, max(_VALUES_AT_ONCE // table.size, 1) if shortcut else 1)
    fitted = [each for part in thread_map(replicates, batches) for each in part if each is not None]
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
