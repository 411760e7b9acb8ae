"""The subsampling algorithm for MP and MPM: Adrover and Yohai (2010), Section 3."""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.cloud import Cloud
from robust_accessor.estimators.sampling import concentrated, simplices
from robust_accessor.estimators.standardize import unit_rows, with_ones
from robust_accessor.estimators.views import look_at_all

_PAPERS_EFFORT = 500
_MOST_POLES = 1000


def best_candidate(
    cloud: Cloud, subsets: int | None, directions: int | None, *, modified: bool
) -> Vector:
    """Choose among the sample mean and the means of twice-concentrated random subsets."""
    rows = cloud.everything()
    half = max(len(rows) // 2, cloud.dimension + 1)
    starts = simplices(cloud.sample, subsets or _PAPERS_EFFORT, cloud.rng)
    means = [
        weights @ rows / weights.sum(axis=1)[:, None]
        for weights, _ in concentrated(with_ones(rows), starts, 1, half, 2)
    ]
    candidates = np.vstack([rows.mean(axis=0), *means])
    axes = unit_rows(cloud.rng.standard_normal((directions or _PAPERS_EFFORT, cloud.dimension)))
    views = look_at_all(cloud, axes)
    projected = candidates @ axes.T
    offsets = (views.median - projected) / views.mad
    outlyingness = np.abs(offsets).max(axis=1)
    order = np.argsort(outlyingness, kind="stable")
    best, least = order[0], np.inf
    for k in order if modified else []:
        if outlyingness[k] >= least:  # V is at least v, so no later candidate can win.
            break
        if (spread := _least_spread(offsets[k], projected[:_MOST_POLES])) < least:
            best, least = k, spread
    return candidates[best]


def _least_spread(offsets: Vector, projected: Matrix) -> float:
    """Return the least V of (6) over the half-spaces that pairs of candidates define.

    Each direction is flipped into the half-space. V is then the largest offset plus the largest
    one of the other sign, so the best half-space is the last to agree with the offsets' signs.
    """
    order = np.argsort(-np.abs(offsets))
    leading = projected[:, order[0]] * np.sign(offsets[order[0]])
    first, second = np.nonzero(leading[:, None] - leading > 1e-9)
    for k in order[1:]:
        agrees = (projected[first, k] - projected[second, k]) * offsets[k] >= 0
        if not agrees.any():
            return float(abs(offsets[order[0]]) + abs(offsets[k]))
        first, second = first[agrees], second[agrees]
    return float(abs(offsets[order[0]]))
