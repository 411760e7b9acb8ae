"""A preliminary robust whitening, after which uniform directions suit the regular rows.

With the Stahel-Donoho outlyingness r_i = max_u |u'x_i - med(u'x)| / MAD(u'x), and r its h-th
smallest value for h = (n + p + 1) // 2, the rows are whitened with weights min(1, r / r_i)^4.
"""

from dataclasses import replace

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import spread_out, unit_rows, with_ones
from robust_accessor.estimators.common.subsets import hyperplane_normals
from robust_accessor.estimators.multivariate.affine.hyperplanes import OnHyperplane, classify
from robust_accessor.estimators.multivariate.affine.projections import project_sample
from robust_accessor.estimators.multivariate.affine.sample import WhitenedSample

_ROUNDS = 3
# The number of rows whose own directions are tried.
_POLES = 32
_POWER_STEPS = 4
# From this many columns on, too few random hyperplanes are free of outliers.
_MANY_COLUMNS = 7
# At the normal E[clip(u'z, -1, 1) z] = 0.68 u, most of which is taken off to speed the iteration.
# Squared projections are capped at a value that the larger of two groups stays under.
_BIMODAL_STEPS, _NORMAL_PART, _CAP = 15, 0.6, 2.5
_CONCENTRATION_STEPS = 25
# Steps of under this many MADs across a hyperplane come from the rounding of its normal.
_INVOLVED = 1e-6


def pilot_whitening(sample: WhitenedSample, *, deterministic: bool = False) -> WhitenedSample:
    """Whiten in a few rounds, with new directions in each.

    Only the first round is random. If ``deterministic``, its outlyingness sets no later weight.
    Raises ``OnHyperplane`` on finding more than half of the rows on one.
    """
    count = len(sample.z)
    most = (count + sample.dimension + 1) // 2
    by_round = np.empty((_ROUNDS, count))
    for turn in range(_ROUNDS):
        directions = _search_directions(sample, with_normals=turn == 0)
        if deterministic and turn == 0 and sample.dimension >= _MANY_COLUMNS:
            directions = np.concatenate([directions, _bimodal_directions(sample.z)])
        by_round[turn] = project_sample(sample, directions)[1]
        outlyingness = by_round[1 if deterministic and turn else 0 : turn + 1].max(axis=0)
        limit = np.partition(outlyingness, most - 1)[most - 1]
        sample = sample.whitened((limit / np.maximum(outlyingness, limit)) ** 4)
    _require_no_hyperplane(sample, by_round.max(axis=0))
    return sample


def _search_directions(sample: WhitenedSample, *, with_normals: bool) -> Matrix:
    rows = sample.z
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    poles = unit_rows(np.concatenate([spread_out(rows, _POLES), rows[None, lengths.argmax()]]))
    bounded = rows / np.maximum(1.0, lengths / (3 * np.sqrt(sample.dimension)))[:, None]
    parts = [poles, _skewness_and_kurtosis_directions(bounded - bounded.mean(axis=0), poles[::2])]
    if with_normals:
        parts.append(hyperplane_normals(rows, 10 * min(sample.dimension, 10) + 50, sample.rng))
    return unit_rows(np.concatenate(parts))


def _skewness_and_kurtosis_directions(rows: Matrix, starts: Matrix) -> Matrix:
    """Iterate u <- E[(u'z)^2 z] and u <- E[(u'z)^3 z] - 3 E[(u'z)^2] E[zz'] u, to find clusters."""
    # The two iterations share each array, skewness in its upper half, to halve the calls.
    directions, half = np.concatenate([starts, starts]), len(starts)
    normal_part = 3 / len(rows) * (rows.T @ rows)
    for _ in range(_POWER_STEPS):
        projected = directions @ rows.T
        powers = projected * projected
        expected = powers[half:].sum(axis=1, keepdims=True) * (directions[half:] @ normal_part)
        powers[half:] *= projected[half:]
        directions = powers @ rows
        directions[half:] -= expected
        directions = unit_rows(directions)
    return directions


def _bimodal_directions(rows: Matrix) -> Matrix:
    """Iterate toward directions along which classically whitened rows fall into two groups.

    In small samples single rows dominate the moments, which then miss a cluster of 25% to 45%.
    These iterations use bounded functions: one for even groups, and one for uneven ones.
    """
    even = uneven = unit_rows(spread_out(rows, _POLES))
    for _ in range(_BIMODAL_STEPS):
        even = unit_rows(np.clip(even @ rows.T, -1, 1) @ rows - _NORMAL_PART * len(rows) * even)
        uneven = unit_rows(np.minimum(np.square(uneven @ rows.T), _CAP) @ rows)
    return np.concatenate([even, uneven])


def _require_no_hyperplane(sample: WhitenedSample, outlyingness: Vector) -> None:
    """Raise for a hyperplane that holds most rows, unless steps explain it as a coincidence."""
    try:
        _concentrate(sample, sample.z, outlyingness)
    except OnHyperplane as found:
        if sample.steps is None or np.abs(found.normal) @ sample.steps < _INVOLVED:
            raise
        if not classify(found, sample.standard, sample.coordinates.units.resolution).thickness:
            raise
        # It may have hidden a relation among the other columns.
        if np.count_nonzero(is_fine := sample.steps == 0) > 1:
            _concentrate(sample, sample.standard[:, is_fine], outlyingness, sample.steps)


def _concentrate(
    sample: WhitenedSample, rows: Matrix, outlyingness: Vector, steps: Vector | None = None
) -> None:
    """Run C-steps on the closest majority, which collapses if a hyperplane holds one."""
    majority = len(outlyingness) // 2 + 1
    subset = np.zeros(len(outlyingness))
    subset[np.argsort(outlyingness, kind="stable")[:majority]] = 1.0
    objective = kernels.concentration.concentrate(
        with_ones(rows), subset, 1, majority, _CONCENTRATION_STEPS
    )
    if objective == -np.inf:
        replace(sample, steps=steps).whitened(subset)
