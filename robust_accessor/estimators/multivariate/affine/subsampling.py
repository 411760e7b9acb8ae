"""The papers' own algorithms for the projection estimators: ``algorithm="subsample"``."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import unit_rows, with_ones
from robust_accessor.estimators.common.subsets import concentrated, simplex_ellipsoids, simplices
from robust_accessor.estimators.multivariate.affine.ellipsoids import inlier_ellipsoid
from robust_accessor.estimators.multivariate.affine.projections import project_all
from robust_accessor.estimators.multivariate.affine.sample import WhitenedSample

# Of subsets, and of directions.
_PAPER_COUNT = 500
_MOST_POLES = 1000
_FIRST_BATCH = 4


def best_location_candidate(
    sample: WhitenedSample, subsets: int | None, directions: int | None, *, modified: bool
) -> Vector:
    """Choose among the mean and the means of random subsets after two C-steps.

    Adrover and Yohai (2010), Section 3. The least v of (2) wins, or if ``modified`` V of (6).
    """
    rows = sample.all_rows()
    half = max(len(rows) // 2, sample.dimension + 1)
    starts = simplices(sample.z, subsets or _PAPER_COUNT, sample.rng)
    means = [
        weights @ rows / weights.sum(axis=1)[:, None]
        for weights, _ in concentrated(with_ones(rows), starts, 1, half, 2)
    ]
    candidates = np.vstack([rows.mean(axis=0), *means])
    axes = unit_rows(sample.rng.standard_normal((directions or _PAPER_COUNT, sample.dimension)))
    projections = project_all(sample, axes)
    projected = np.asfortranarray(candidates @ axes.T)
    offsets = (projections.median - projected) / projections.mad
    outlyingness = np.abs(offsets).max(axis=1)
    order = np.argsort(outlyingness, kind="stable")
    best, least = order[0], np.inf
    half_spaces = _HalfSpaces(projected[:_MOST_POLES])
    for k in order if modified else []:
        if outlyingness[k] >= least:  # V is at least v, so no later candidate can win.
            break
        if (spread := half_spaces.least_spread(offsets[k])) < least:
            best, least = k, spread
    return candidates[best]


class _HalfSpaces:
    """The half-spaces whose normals join two candidates, a bit for each ordered pair."""

    def __init__(self, projected: Matrix) -> None:
        self._projected = projected
        self._holding: dict[tuple[int, float], NDArray[np.uint8]] = {}

    def least_spread(self, offsets: Vector) -> float:
        """Return the least V of (6), with each direction flipped into the half-space.

        V is the largest offset plus the largest one of the other sign, so the best half-space is
        the last to agree with the signs of the offsets, taken from the largest down.
        """
        first, *others = np.argsort(-np.abs(offsets)).tolist()
        agreeing = self._that_hold(first, np.sign(offsets[first]))
        for k in others:
            agreeing = agreeing & self._that_hold(k, np.sign(offsets[k]))
            if not agreeing.any():
                return float(abs(offsets[first]) + abs(offsets[k]))
        return float(abs(offsets[first]))

    def _that_hold(self, direction: int, sign: float) -> NDArray[np.uint8]:
        if (direction, sign) not in self._holding:
            along = sign * self._projected[:, direction]
            self._holding[direction, sign] = np.packbits(along[:, None] > along + 1e-9)
        return self._holding[direction, sign]


def best_scatter_candidate(
    sample: WhitenedSample, subsets: int | None, spreads_along: Callable[[Matrix], Vector]
) -> Matrix:
    """Return a root of the covariance of ``p + 1`` rows in which the spreads are most even.

    Maronna, Stahel and Yohai (1992), Section 4. Each candidate is judged along the longest and
    shortest axes of the others, and dropped as soon as it is worse than the best so far.
    """
    count = subsets or (200 if sample.dimension == 2 else 500)
    roots = simplex_ellipsoids(sample.z, max(count, 2), sample.rng)[1]
    if sample.is_sampled:  # Subsets alone would not improve with n.
        roots = np.concatenate([inlier_ellipsoid(sample.all_rows())[1][None], roots])
    best, least = roots[0], np.inf
    for own, root in enumerate(roots):
        whitener = np.linalg.inv(root)
        others = np.delete(np.arange(len(roots)), own)
        spreads, done = np.empty(0), 0
        while done < len(others):
            batch = others[done : 2 * done + _FIRST_BATCH]
            axes = np.linalg.svd(roots[batch] @ whitener)[2][:, [0, -1]]
            fresh = spreads_along(axes.reshape(-1, sample.dimension) @ whitener.T)
            spreads, done = np.concatenate([spreads, fresh]), done + len(batch)
            if spreads.max() >= least * spreads.min():
                break
        else:
            best, least = root * np.median(spreads), spreads.max() / spreads.min()
    return best
