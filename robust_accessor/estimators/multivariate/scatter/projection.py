"""The projection estimator of scatter.

For a robust scale s, V minimises the range over directions u of l(u) = log(u'Vu / s(u'x)^2). That
is Lemma 2.2 up to a factor, which is set so that the median l is 0. The centre is the ``mpm``.

Two directions fix that range, so for p > 2 the solution is not unique. Each end of the range is
therefore smoothed at a temperature, and a slight barrier keeps V positive definite:

    minimise  a log sum_u exp(l(u) / a) + b log sum_u exp(-l(u) / b) + barrier

References
----------
Maronna, Stahel and Yohai (1992). Bias-robust estimators of multivariate scatter based on
projections. J. Multivariate Anal. 42, 141-161.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import unit_rows
from robust_accessor.estimators.common.method_table import refuse
from robust_accessor.estimators.multivariate.affine.pilot import (
    deterministic_pilot,
    pilot_whitening,
)
from robust_accessor.estimators.multivariate.affine.projections import (
    Projections,
    fixed_directions,
    median_and_mad,
    project_all,
)
from robust_accessor.estimators.multivariate.affine.sample import (
    STEP_VARIANCE,
    Ellipsoid,
    ScaledRows,
    WhitenedSample,
)
from robust_accessor.estimators.multivariate.affine.subsampling import best_scatter_candidate
from robust_accessor.estimators.multivariate.location.projection_median import (
    Algorithm,
    first_projections,
    mpm_point,
)
from robust_accessor.estimators.univariate.methods import SCALE, ScaleMethod

# tests/tuning/multivariate.py shows what these are worth.
# The temperatures a and b. A low a lowers the bias under a point mass. High ones make the estimate
# depend less on which directions were drawn.
_TEMPERATURES = (0.22, 1.0)
# They hold from this many columns, and fall linearly to min(0.03, 1.3 / sqrt(n)) at two, where
# directions are dense. That is about half the sampling noise of l.
_FULL_FROM, _LEAST_TEMPERATURE, _TEMPERATURE_BY_ROOT_N = 5, 0.03, 1.3
# Above 1, directions lie nearer to data rows, and so to a cluster's. That also lowers the bias.
_CROWDING = 1.5
# The directions for each entry of V are this multiple of var(l), within these bounds.
_PER_MISFIT, _PER_ENTRY = 2000, (4, 80)

# The shares of those directions that are drawn in each round, and bounds on their number.
_ROUNDS, _FEWEST, _MOST, _MOST_PROJECTED = (0.3, 0.7), 1000, 10_000, 200_000_000
_ROUGH, _EXACT = 1e-5, 1e-10
_VALUES_PER_BATCH = 500_000


class _Shape(NamedTuple):
    """A scatter ``root.T @ root`` whose median ratio is 1, and the variance of the log ratios."""

    root: Matrix
    misfit: float = np.nan
    converged: bool = True


def projection(
    data: ScaledRows,
    *,
    algorithm: Algorithm = "minimax",
    scale: ScaleMethod = "mad",
    directions: int | None = None,
    subsets: int | None = None,
) -> Ellipsoid:
    """Fit the centre, and then the shape to the same projections and to further ones."""
    if data.dimension == 1 and scale == "mad":
        return median_and_mad(data)
    if data.dimension == 1:
        spread = _spreads(data.rows.subsample, scale, np.eye(1))
        return Ellipsoid(data.units.origin, spread[:, None])
    deterministic = algorithm == "minimax"
    if not deterministic:
        sample = pilot_whitening(data.random_sample())
    elif scale == "mad":
        sample = deterministic_pilot(data)
    else:
        sample = replace(data.deterministic_sample(), steps=None)
        sample = pilot_whitening(sample, deterministic=True)
    entries = data.dimension * (data.dimension + 1) // 2
    if directions is not None and directions < 4 * entries:
        raise ValueError(
            f"directions must be at least {4 * entries} for the scatter of {data.dimension} "
            f"columns; got {directions}."
        )
    projections = first_projections(
        sample, directions and directions // 2, deterministic=deterministic
    )
    centre, is_centred = mpm_point(sample, projections)
    if algorithm == "subsample":
        root = best_scatter_candidate(sample, subsets, partial(_spreads, sample.z, scale))
        return sample.coordinates.restore(centre, root, is_centred)
    shape = _minimax_shape(sample, projections, scale, directions and directions // 2)
    return sample.coordinates.restore(centre, shape.root, shape.converged and is_centred)


def check_options(given: Mapping[str, Any]) -> None:
    """Refuse the measure of effort that belongs to the other algorithm."""
    algorithm = given.get("algorithm", "minimax")
    unused = "subsets" if algorithm == "minimax" else "directions"
    refuse(given, (unused,), f"by algorithm={algorithm!r}")


def _minimax_shape(
    sample: WhitenedSample, first: Projections, scale: ScaleMethod, more: int | None
) -> _Shape:
    """Fit to the first projections, then to more, drawn where the last fit is a sphere."""
    axes = first.directions
    spreads = _normalised(sample, first) if scale == "mad" else _spreads_of_all(sample, scale, axes)
    shape = _fit_quadratic(axes, spreads, np.eye(sample.dimension), _TEMPERATURES, _ROUGH)
    more = more or _directions_needed(sample, shape.misfit)
    for stage, share in enumerate(_ROUNDS, start=1):
        whitener = np.linalg.inv(shape.root)
        drawn = fixed_directions(sample.z @ whitener, int(share * more), 1 + stage, _CROWDING)
        fresh = unit_rows(drawn @ whitener.T)
        axes = np.concatenate([axes, fresh])
        spreads = np.concatenate([spreads, _spreads_of_all(sample, scale, fresh)])
        tolerance = _EXACT if stage == len(_ROUNDS) else _ROUGH
        shape = _fit_quadratic(axes, spreads, shape.root, _temperatures(sample), tolerance)
    return shape


def _temperatures(sample: WhitenedSample) -> Sequence[float]:
    temperature = min(_LEAST_TEMPERATURE, _TEMPERATURE_BY_ROOT_N / sample.rows.count**0.5)
    share = min(sample.dimension - 2, _FULL_FROM - 2) / (_FULL_FROM - 2)
    return [max(temperature, share * each) for each in _TEMPERATURES]


def _directions_needed(sample: WhitenedSample, misfit: float) -> int:
    entries = sample.dimension * (sample.dimension + 1) // 2
    wanted = entries * min(_PER_MISFIT * misfit, _PER_ENTRY[1])
    affordable = min(_MOST, _MOST_PROJECTED // sample.rows.count)
    fewest = max(min(_FEWEST, 250 * sample.dimension), _PER_ENTRY[0] * entries)
    # A power of two, so that a small change in the data seldom changes the directions.
    return max(min(1 << round(np.log2(max(wanted, 1))), affordable), fewest)


def _normalised(sample: WhitenedSample, projections: Projections) -> Vector:
    """Return normalised MADs, less the variance of the rounding steps (Sheppard's correction)."""
    added = STEP_VARIANCE * sample.windows(projections.directions) ** 2
    return np.sqrt((projections.mad / NORMAL_MAD) ** 2 - added)


def _spreads_of_all(sample: WhitenedSample, scale: ScaleMethod, directions: Matrix) -> Vector:
    if scale == "mad":
        return _normalised(sample, project_all(sample, directions))
    return _spreads(sample.all_rows(), scale, directions)


def _spreads(rows: Matrix, scale: ScaleMethod, directions: Matrix) -> Vector:
    def work(batch: slice) -> Vector:
        return SCALE[scale].function(np.sort(directions[batch] @ rows.T, axis=1)).scale

    batches = spans(len(directions), _VALUES_PER_BATCH // len(rows))
    with np.errstate(invalid="ignore"):
        spreads = np.concatenate(list(thread_map(work, batches)))
    if not (spreads > 0).all():
        raise UnfitDataError(f"scale={scale!r} is zero along some direction: too many rows tie.")
    return spreads


def _fit_quadratic(
    directions: Matrix,
    spreads: Vector,
    start: Matrix,
    temperatures: Sequence[float],
    tolerance: float,
) -> _Shape:
    """Minimise the smoothed range of l, from the scatter ``start.T @ start``."""
    vectors = start @ directions.T / spreads
    change = np.eye(len(start))
    converged, middle, variance = kernels.roundness.evened_logs(
        vectors, change.ravel(), *temperatures, tolerance
    )
    return _Shape(change @ start * np.exp(-middle / 2), variance, converged)
