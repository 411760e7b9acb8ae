"""The subsampling algorithm for MP and MPM: Adrover and Yohai (2010), Section 3."""

import numpy as np
from numpy.typing import NDArray

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import unit_rows, with_ones
from robust_accessor.estimators.common.subsets import concentrated, simplices
from robust_accessor.estimators.multivariate.affine.projections import project_all
from robust_accessor.estimators.multivariate.affine.sample import WhitenedSample

_PAPERS_EFFORT = 500
_MOST_POLES = 1000


def best_candidate(
    cloud: WhitenedSample, subsets: int | None, directions: int | None, *, modified: bool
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
    projections = project_all(cloud, axes)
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
