"""Tyler's projection median, and the modified one whose bias under a point mass is minimax.

With h(t, u) = (med(u'x) - u't) / MAD(u'x), equation (3), the estimators are

    mp  = argmin_t sup_u |h(t, u)|                                       (2), (4)
    mpm = argmin_t inf_L [sup_{u in L} h(t, u) - inf_{u in L} h(t, u)]   (6), (7)

over the half-spaces L through 0. On fixed directions h is linear in t, so ``mp`` is a linear
program, and ``mpm`` is one for each half-space.

References
----------
Adrover and Yohai (2010). A new projection estimate for multivariate location with minimax bias.
J. Multivariate Anal. 101, 1400-1411.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import columns_of, spread_out, unit_rows
from robust_accessor.estimators.common.method_table import refuse
from robust_accessor.estimators.multivariate.affine.pilot import (
    deterministic_pilot,
    pilot_whitening,
)
from robust_accessor.estimators.multivariate.affine.projections import (
    Projections,
    draw_directions,
    fixed_directions,
    median_and_mad,
    project_all,
)
from robust_accessor.estimators.multivariate.affine.sample import (
    Ellipsoid,
    ScaledRows,
    WhitenedSample,
)
from robust_accessor.estimators.multivariate.affine.subsampling import best_location_candidate

Algorithm = Literal["minimax", "subsample"]

# tests/tuning/multivariate.py shows what these are worth.
# So many half-spaces are solved, of those that point at so many rows, and the best few averaged.
_HALF_SPACES, _POLES, _FINALISTS = 32, 256, 6
# The extremes of h are smoothed over this many (angles between directions / sqrt(n)). The angle
# has a floor, since among dense directions the sampling noise of the medians still remains.
_SMOOTHING, _FINEST_SPACING = 4.0, 0.2
# Past two columns the smoothing is at least this share of the root mean square of h at its least
# squares fit, which on skewed data does not vanish as n grows.
_SMOOTHING_OF_MISFIT = 0.5


def mp(
    data: ScaledRows,
    *,
    algorithm: Algorithm = "minimax",
    directions: int | None = None,
    subsets: int | None = None,
) -> Ellipsoid:
    """Minimise the largest standardised median of the projections: equation (4)."""
    return _projection_location(data, algorithm, directions, subsets, modified=False)


def mpm(
    data: ScaledRows,
    *,
    algorithm: Algorithm = "minimax",
    directions: int | None = None,
    subsets: int | None = None,
) -> Ellipsoid:
    """Minimise the range of those medians over a half-space of directions: equation (7)."""
    return _projection_location(data, algorithm, directions, subsets, modified=True)


def _projection_location(
    data: ScaledRows,
    algorithm: Algorithm,
    directions: int | None,
    subsets: int | None,
    *,
    modified: bool,
) -> Ellipsoid:
    if data.dimension == 1:
        return median_and_mad(data)
    deterministic = modified and algorithm == "minimax"
    sample = deterministic_pilot(data) if deterministic else pilot_whitening(data.random_sample())
    if algorithm == "subsample":
        return sample.coordinates.restore(
            best_location_candidate(sample, subsets, directions, modified=modified)
        )
    projections = first_projections(sample, directions, deterministic=deterministic)
    point, converged = mpm_point(sample, projections) if modified else _mp_point(projections)
    return sample.coordinates.restore(point, converged=converged)


def check_options(given: Mapping[str, Any]) -> None:
    """Refuse a count of subsets where none are drawn."""
    if given.get("algorithm", "minimax") == "minimax":
        refuse(given, ("subsets",), "by algorithm='minimax', whose effort is directions=")


def first_projections(
    sample: WhitenedSample, directions: int | None, *, deterministic: bool
) -> Projections:
    """Project all rows on the directions that serve for the location."""
    dimension = sample.dimension
    # Fixed directions can be fewer, since they add no noise from the seed.
    of_few_columns = max(150 * dimension, 500) if deterministic else 250 * dimension
    count = directions or max(min(of_few_columns, 1000), 60 * dimension)
    if count < 4 * dimension:
        raise ValueError(
            f"directions must be at least {4 * dimension} for {dimension} columns; got {count}."
        )
    if deterministic:
        return project_all(sample, fixed_directions(sample.z, count, stage=1))
    return project_all(sample, draw_directions(sample.z, count, sample.rng))


def _mp_point(projections: Projections) -> tuple[Vector, bool]:
    one_side = np.zeros((1, len(projections.mad)), np.intp)
    points, widths = kernels.simplex.narrowest_bands(
        *_standardised(projections), one_side, one_side, 0.0
    )
    return points[0], bool(np.isfinite(widths[0]))


def mpm_point(sample: WhitenedSample, projections: Projections) -> tuple[Vector, bool]:
    """Solve (7) on the given projections, and tell whether that converged.

    A linear program's solution rests on a few extreme directions, which makes it unstable. So the
    best half-spaces are solved again with s log sum exp(h / s) in place of sup h, and likewise for
    inf h, and their solutions are averaged. On symmetric data the smoothing s is O(1 / sqrt(n)).
    """
    axes, medians = _standardised(projections)
    spacing = max(len(medians) ** (-1 / (sample.dimension - 1)), _FINEST_SPACING)
    smoothing = _SMOOTHING * spacing / np.sqrt(sample.rows.count)
    fitted = kernels.linear.weighted_step(axes, medians, np.ones(len(medians))) @ axes
    unexplained = medians - fitted
    if sample.dimension > 2:
        smoothing = max(
            smoothing, _SMOOTHING_OF_MISFIT * np.sqrt(unexplained @ unexplained / len(medians))
        )
    normals = _half_spaces(sample, projections, unexplained)
    sides = (normals @ projections.directions.T < 0).astype(np.intp)
    points, widths = kernels.simplex.narrowest_bands(axes, medians, sides, 1 - sides, 4 * smoothing)
    finalists = widths.argsort(kind="stable")[:_FINALISTS]
    finalists = finalists[widths[finalists] < widths[finalists[0]] + 4 * smoothing]
    points = points[finalists]
    flips = (1 - 2 * sides[finalists]) / smoothing
    widths = kernels.softmax.soft_bands(axes, medians, flips, points)
    if not (is_solved := np.isfinite(widths)).any():
        return np.zeros(sample.dimension), False
    weights = np.maximum(1 + widths[is_solved].min() - widths[is_solved], 0)
    return weights @ points[is_solved] / weights.sum(), True


def _standardised(projections: Projections) -> tuple[Matrix, Vector]:
    axes = columns_of(projections.directions / projections.mad[:, None])
    return axes, projections.median / projections.mad


def _half_spaces(sample: WhitenedSample, projections: Projections, unexplained: Vector) -> Matrix:
    """Choose normals that point at rows, since the best one points at the outliers (Lemma A.4).

    Among many rows, those toward which the medians lean most are taken.
    """
    poles = unit_rows(spread_out(sample.z, _POLES))
    if len(poles) <= 2 * _HALF_SPACES:
        return poles
    leaning = np.abs((poles @ projections.directions.T > 0) @ unexplained - unexplained.sum() / 2)
    leading = np.argsort(-leaning.astype(np.float32), kind="stable")[:_HALF_SPACES]
    return poles[leading]
