"""Tyler's projection median and its modified form: Adrover and Yohai (2010).

On fixed directions the standardised medians are linear in the centre, so each estimator is a
linear program, and the modified one is such a program for each half-space.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import columns_of, spread_out, unit_rows
from robust_accessor.estimators.common.method_table import refuse
from robust_accessor.estimators.multivariate.affine.directions import (
    draw_directions,
    fixed_directions,
)
from robust_accessor.estimators.multivariate.affine.pilot import pilot_whitening
from robust_accessor.estimators.multivariate.affine.projections import (
    Projections,
    median_and_mad,
    project_all,
)
from robust_accessor.estimators.multivariate.affine.sample import (
    Ellipsoid,
    ScaledRows,
    WhitenedSample,
)
from robust_accessor.estimators.multivariate.affine.subsample_location import best_candidate

Algorithm = Literal["minimax", "subsample"]

_HALF_SPACES, _POLES, _FINALISTS = 32, 256, 6
# Medians closer than this many (spacings of the directions / sqrt(n)) are not told apart.
# In few columns the directions are dense, and the rows alone limit what can be told.
_BLUR, _FINEST_SPACING = 4.0, 0.2
# Nor, past two columns, are those closer than this share of their distance from a plane. On skewed
# data that distance stays as the rows grow. At 1, the bias under a point mass starts to rise.
_BLUR_OF_MISFIT = 0.5


def mp(
    data: ScaledRows,
    *,
    algorithm: Algorithm = "minimax",
    directions: int | None = None,
    subsets: int | None = None,
) -> Ellipsoid:
    """Find the point whose worst standardised projected median is smallest: equation (4)."""
    return _locate(data, algorithm, directions, subsets, modified=False)


def mpm(
    data: ScaledRows,
    *,
    algorithm: Algorithm = "minimax",
    directions: int | None = None,
    subsets: int | None = None,
) -> Ellipsoid:
    """Find the point whose standardised medians vary least over a half-space: equation (7)."""
    return _locate(data, algorithm, directions, subsets, modified=True)


def _locate(
    data: ScaledRows,
    algorithm: Algorithm,
    directions: int | None,
    subsets: int | None,
    *,
    modified: bool,
) -> Ellipsoid:
    if data.dimension == 1:
        return median_and_mad(data)
    is_steady = modified and algorithm == "minimax"
    cloud = pilot_whitening(data.steady_cloud() if is_steady else data.cloud(), is_steady=is_steady)
    if algorithm == "subsample":
        return cloud.coordinates.restore(
            best_candidate(cloud, subsets, directions, modified=modified)
        )
    projections = first_projections(cloud, directions, is_steady=is_steady)
    point, converged = (
        most_even_point(cloud, projections) if modified else _least_outlying_point(projections)
    )
    return cloud.coordinates.restore(point, converged=converged)


def check_options(given: Mapping[str, Any]) -> None:
    """Refuse a count of subsets where none are drawn."""
    if given.get("algorithm", "minimax") == "minimax":
        refuse(given, ("subsets",), "by algorithm='minimax', whose effort is directions=")


def first_projections(
    cloud: WhitenedSample, directions: int | None, *, is_steady: bool
) -> Projections:
    """View all rows along the directions that locate the cloud."""
    dimension = cloud.dimension
    # Fixed directions can be fewer, since they add no noise from the seed.
    of_few_columns = max(150 * dimension, 500) if is_steady else 250 * dimension
    count = directions or max(min(of_few_columns, 1000), 60 * dimension)
    if count < 4 * dimension:
        raise ValueError(
            f"directions must be at least {4 * dimension} for {dimension} columns; got {count}."
        )
    if is_steady:
        return project_all(cloud, fixed_directions(cloud.sample, count, stage=1))
    return project_all(cloud, draw_directions(cloud.sample, count, cloud.rng))


def _least_outlying_point(projections: Projections) -> tuple[Vector, bool]:
    one_side = np.zeros((1, len(projections.mad)), np.intp)
    points, widths = kernels.simplex.narrowest_bands(
        *_standardised(projections), one_side, one_side, 0.0
    )
    return points[0], bool(np.isfinite(widths[0]))


def most_even_point(cloud: WhitenedSample, projections: Projections) -> tuple[Vector, bool]:
    """Solve (7) on the given projections, and tell whether that converged.

    A linear program's answer rests on the few directions that happen to be extreme, and so on
    the seed. Near-ties among directions and among half-spaces are therefore averaged, within a
    blur that, on symmetric data, vanishes as the rows grow in number.
    """
    axes, medians = _standardised(projections)
    spacing = max(len(medians) ** (-1 / (cloud.dimension - 1)), _FINEST_SPACING)
    blur = _BLUR * spacing / np.sqrt(cloud.rows.count)
    fitted = kernels.linear.weighted_step(axes, medians, np.ones(len(medians))) @ axes
    unexplained = medians - fitted
    if cloud.dimension > 2:
        blur = max(blur, _BLUR_OF_MISFIT * np.sqrt(unexplained @ unexplained / len(medians)))
    normals = _half_spaces(cloud, projections, unexplained)
    sides = (normals @ projections.directions.T < 0).astype(np.intp)
    points, widths = kernels.simplex.narrowest_bands(axes, medians, sides, 1 - sides, 4 * blur)
    finalists = widths.argsort(kind="stable")[:_FINALISTS]
    finalists = finalists[widths[finalists] < widths[finalists[0]] + 4 * blur]
    points = points[finalists]
    flips = zip((1 - 2 * sides[finalists]) / blur, points, strict=True)
    widths = np.array([kernels.softmax.soft_band(axes * w, medians * w, at) for w, at in flips])
    if not (is_solved := np.isfinite(widths)).any():
        return np.zeros(cloud.dimension), False
    weights = np.maximum(1 + widths[is_solved].min() - widths[is_solved], 0)
    return weights @ points[is_solved] / weights.sum(), True


def _standardised(projections: Projections) -> tuple[Matrix, Vector]:
    axes = columns_of(projections.directions / projections.mad[:, None])
    return axes, projections.median / projections.mad


def _half_spaces(cloud: WhitenedSample, projections: Projections, unexplained: Vector) -> Matrix:
    """Choose normals that point at rows, since the best one points at the outliers (Lemma A.4).

    Among many rows, those toward which the medians lean most are taken.
    """
    poles = unit_rows(spread_out(cloud.sample, _POLES))
    if len(poles) <= 2 * _HALF_SPACES:
        return poles
    leaning = np.abs((poles @ projections.directions.T > 0) @ unexplained - unexplained.sum() / 2)
    leading = np.argsort(-leaning.astype(np.float32), kind="stable")[:_HALF_SPACES]
    return poles[leading]
