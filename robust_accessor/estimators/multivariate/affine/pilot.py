"""A first robust whitening, which tells the later searches where to look."""

from dataclasses import replace

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import spread_out, unit_rows, with_ones
from robust_accessor.estimators.common.subsets import hyperplane_normals
from robust_accessor.estimators.multivariate.affine.projections import project_sample
from robust_accessor.estimators.multivariate.affine.relations import judge
from robust_accessor.estimators.multivariate.affine.sample import OnHyperplane, WhitenedSample

_ROUNDS = 3
_POLES = 32
_POWER_STEPS = 4
# From this many columns on, too few random hyperplanes are free of outliers.
_MANY_COLUMNS = 7
# At the normal the first step's mean is 0.68 of its start. The cap passes the larger group whole.
_SPLITTING_STEPS, _NORMAL_PART, _CAP = 15, 0.6, 2.5
_CONCENTRATION_STEPS = 25
# Steps of under this many MADs across a hyperplane come from the rounding of its normal.
_INVOLVED = 1e-6


def pilot_whitening(cloud: WhitenedSample, *, is_steady: bool = False) -> WhitenedSample:
    """Whiten by Stahel-Donoho weights, looking again after each whitening.

    Only the first look is random. If the result ``is_steady``, that look sets no later weight.
    Raises ``OnHyperplane`` on finding more than half of the rows on one.
    """
    count = len(cloud.sample)
    most = (count + cloud.dimension + 1) // 2
    looks = np.empty((_ROUNDS, count))
    for turn in range(_ROUNDS):
        directions = _telling_directions(cloud, with_normals=turn == 0)
        if is_steady and turn == 0 and cloud.dimension >= _MANY_COLUMNS:
            directions = np.concatenate([directions, _splitting_directions(cloud.sample)])
        looks[turn] = project_sample(cloud, directions)[1]
        outlyingness = looks[1 if is_steady and turn else 0 : turn + 1].max(axis=0)
        limit = np.partition(outlyingness, most - 1)[most - 1]
        cloud = cloud.whitened((limit / np.maximum(outlyingness, limit)) ** 4)
    _require_no_hyperplane(cloud, looks.max(axis=0))
    return cloud


def _telling_directions(cloud: WhitenedSample, *, with_normals: bool) -> Matrix:
    rows = cloud.sample
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    poles = unit_rows(np.concatenate([spread_out(rows, _POLES), rows[None, lengths.argmax()]]))
    bounded = rows / np.maximum(1.0, lengths / (3 * np.sqrt(cloud.dimension)))[:, None]
    parts = [poles, _skewed_and_two_sided(bounded - bounded.mean(axis=0), poles[::2])]
    if with_normals:
        parts.append(hyperplane_normals(rows, 10 * min(cloud.dimension, 10) + 50, cloud.rng))
    return unit_rows(np.concatenate(parts))


def _skewed_and_two_sided(rows: Matrix, starts: Matrix) -> Matrix:
    """Climb the third and fourth moments, which find a cluster that random subsets would miss."""
    # Both climbs share each array, the second in its lower half, which halves the calls.
    climbers, half = np.concatenate([starts, starts]), len(starts)
    normal_part = 3 / len(rows) * (rows.T @ rows)
    for _ in range(_POWER_STEPS):
        projected = climbers @ rows.T
        powers = projected * projected
        expected = powers[half:].sum(axis=1, keepdims=True) * (climbers[half:] @ normal_part)
        powers[half:] *= projected[half:]
        climbers = powers @ rows
        climbers[half:] -= expected
        climbers = unit_rows(climbers)
    return climbers


def _splitting_directions(rows: Matrix) -> Matrix:
    """Climb toward directions along which classically whitened rows fall into two groups.

    The moments miss a cluster of 25% to 45% of few rows, since single rows sway them. Each step
    goes to the mean of a bounded function of the projections, less most of its normal part.
    """
    even = uneven = unit_rows(spread_out(rows, _POLES))
    for _ in range(_SPLITTING_STEPS):
        even = unit_rows(np.clip(even @ rows.T, -1, 1) @ rows - _NORMAL_PART * len(rows) * even)
        uneven = unit_rows(np.minimum(np.square(uneven @ rows.T), _CAP) @ rows)
    return np.concatenate([even, uneven])


def _require_no_hyperplane(cloud: WhitenedSample, outlyingness: Vector) -> None:
    """Raise for a hyperplane that holds most rows, unless steps explain it as a coincidence."""
    try:
        _concentrate(cloud, cloud.sample, outlyingness)
    except OnHyperplane as found:
        if cloud.steps is None or np.abs(found.normal) @ cloud.steps < _INVOLVED:
            raise
        if not judge(found, cloud.standard, cloud.coordinates.units.resolution).thickness:
            raise
        # It may have hidden a relation among the other columns.
        if np.count_nonzero(is_fine := cloud.steps == 0) > 1:
            _concentrate(cloud, cloud.standard[:, is_fine], outlyingness, cloud.steps)


def _concentrate(
    cloud: WhitenedSample, rows: Matrix, outlyingness: Vector, steps: Vector | None = None
) -> None:
    """Concentrate on the closest majority, which collapses onto a hyperplane that holds one."""
    majority = len(outlyingness) // 2 + 1
    subset = np.zeros(len(outlyingness))
    subset[np.argsort(outlyingness, kind="stable")[:majority]] = 1.0
    objective = kernels.concentration.concentrate(
        with_ones(rows), subset, 1, majority, _CONCENTRATION_STEPS
    )
    if objective == -np.inf:
        replace(cloud, steps=steps).whitened(subset)
