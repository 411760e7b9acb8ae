"""The projection estimator of scatter: Maronna, Stahel and Yohai (1992)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.clouds.pilot import pilot_whitening
from robust_accessor.estimators.clouds.projections import (
    draw_directions,
    median_and_mad,
    project_all,
)
from robust_accessor.estimators.clouds.quadratic_fit import fit_quadratic
from robust_accessor.estimators.clouds.sample import Ellipsoid, ScaledRows, WhitenedSample
from robust_accessor.estimators.clouds.subsample_scatter import roundest_candidate
from robust_accessor.estimators.common.matrices import unit_rows
from robust_accessor.estimators.location.projection_median import (
    Algorithm,
    first_projections,
    most_even_point,
)
from robust_accessor.estimators.methods import refuse
from robust_accessor.estimators.univariate.table import SCALE, ScaleMethod

_ROUNDS = 2
_DIRECTIONS_PER_ENTRY = 3
# Ratios closer than this are averaged. It is about half the noise of a squared MAD in a large
# sample, and so vanishes as n grows.
_TEMPERATURE, _HOTTEST = 1.3, 0.03
_VALUES_PER_BATCH = 500_000


def projection(
    data: ScaledRows,
    *,
    algorithm: Algorithm = "minimax",
    scale: ScaleMethod = "mad",
    directions: int | None = None,
    subsets: int | None = None,
) -> Ellipsoid:
    """Find the V for which ``scale(u'x) / sqrt(u'Vu)`` varies least over directions: Lemma 2.2.

    The centre is the modified projection median, which the first directions give as well.
    """
    if data.dimension == 1 and scale == "mad":
        return median_and_mad(data)
    if data.dimension == 1:
        spread = _spreads(data.rows.at_hand, scale, np.eye(1))
        return Ellipsoid(data.units.origin, spread[:, None])
    cloud = pilot_whitening(data.cloud())
    entries = data.dimension * (data.dimension + 1) // 2
    if directions is not None and directions < 4 * entries:
        raise ValueError(
            f"directions must be at least {4 * entries} for the scatter of {data.dimension} "
            f"columns; got {directions}."
        )
    projections = first_projections(cloud, directions and directions // 2)
    centre, is_centred = most_even_point(cloud, projections)
    if algorithm == "subsample":
        root = roundest_candidate(cloud, subsets, partial(_spreads, cloud.sample, scale))
        return cloud.coordinates.restore(centre, root, is_centred)

    axes = projections.directions
    spreads = (
        projections.mad / NORMAL_MAD if scale == "mad" else _spreads_of_all(cloud, scale, axes)
    )
    more = max(len(axes) // _ROUNDS, 0 if directions else _DIRECTIONS_PER_ENTRY * entries)
    for _ in range(_ROUNDS):
        fresh = _directions_for(cloud, fit_quadratic(axes, spreads, 0.1, precision=0.1)[0], more)
        axes = np.vstack([axes, fresh])
        spreads = np.concatenate([spreads, _spreads_of_all(cloud, scale, fresh)])
    temperature = min(_HOTTEST, _TEMPERATURE / np.sqrt(cloud.rows.count))
    shape, converged = fit_quadratic(axes, spreads, temperature)
    return cloud.coordinates.restore(centre, np.linalg.cholesky(shape).T, converged and is_centred)


def check_options(given: Mapping[str, Any]) -> None:
    """Refuse the measure of effort that belongs to the other algorithm."""
    algorithm = given.get("algorithm", "minimax")
    unused = "subsets" if algorithm == "minimax" else "directions"
    refuse(given, (unused,), f"by algorithm={algorithm!r}")


def _directions_for(cloud: WhitenedSample, shape: Matrix, count: int) -> Matrix:
    """Draw directions where this shape is a sphere, with its axes, where it errs most."""
    variances, axes = np.linalg.eigh(shape)
    whitener = axes / np.sqrt(variances) @ axes.T
    drawn = draw_directions(cloud.sample @ whitener, count, cloud.rng) @ whitener
    return unit_rows(np.vstack([drawn, axes.T[[0, -1]]]))


def _spreads_of_all(cloud: WhitenedSample, scale: ScaleMethod, directions: Matrix) -> Vector:
    if scale == "mad":
        return project_all(cloud, directions).mad / NORMAL_MAD
    return _spreads(cloud.everything(), scale, directions)


def _spreads(rows: Matrix, scale: ScaleMethod, directions: Matrix) -> Vector:
    def work(batch: slice) -> Vector:
        return SCALE[scale].function(np.sort(directions[batch] @ rows.T, axis=1)).scale

    batches = spans(len(directions), _VALUES_PER_BATCH // len(rows))
    with np.errstate(invalid="ignore"):
        spreads = np.concatenate(list(thread_map(work, batches)))
    if not (spreads > 0).all():
        raise UnfitDataError(f"scale={scale!r} is zero along some direction: too many rows tie.")
    return spreads
