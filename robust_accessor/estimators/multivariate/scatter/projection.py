"""The projection estimator of scatter: Maronna, Stahel and Yohai (1992)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import unit_rows
from robust_accessor.estimators.common.method_table import refuse
from robust_accessor.estimators.multivariate.affine.directions import fixed_directions
from robust_accessor.estimators.multivariate.affine.pilot import pilot_whitening
from robust_accessor.estimators.multivariate.affine.projections import (
    Projections,
    median_and_mad,
    project_all,
)
from robust_accessor.estimators.multivariate.affine.quadratic_fit import (
    Shape,
    Softness,
    fit_quadratic,
)
from robust_accessor.estimators.multivariate.affine.sample import (
    STEP_VARIANCE,
    Ellipsoid,
    ScaledRows,
    WhitenedSample,
)
from robust_accessor.estimators.multivariate.affine.subsample_scatter import roundest_candidate
from robust_accessor.estimators.multivariate.location.projection_median import (
    Algorithm,
    first_projections,
    most_even_point,
)
from robust_accessor.estimators.univariate.methods import SCALE, ScaleMethod

# The shares of the further directions that are drawn in each round.
_ROUNDS = (0.3, 0.7)
# The noise that directions leave in V grows with its entries and with the variance of the log
# ratios, so their number does too, within these bounds for each entry and in all.
_PER_MISFIT, _PER_ENTRY = 2000, (4, 80)
_FEWEST, _MOST, _MOST_PROJECTED = 1000, 10_000, 200_000_000
# Tuned on the bias under a point mass, which a cold upper end lowers, and on how far the
# correlations of public tables move with the directions, which warmth lowers.
_SOFTNESS = Softness(above=0.22, below=1.0)
# Angles nearer to the rows give a cluster's own direction more say, which also lowers the bias.
_CROWDING = 1.5
# Fewer columns than this need less of it, since their directions are denser. With two, only ratios
# within about half the noise of a squared MAD are averaged.
_WARM_FROM, _TEMPERATURE, _HOTTEST = 5, 1.3, 0.03
_ROUGH, _EXACT = 1e-5, 1e-10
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
        spread = _spreads(data.rows.subsample, scale, np.eye(1))
        return Ellipsoid(data.units.origin, spread[:, None])
    is_steady = algorithm == "minimax"
    cloud = data.steady_cloud() if is_steady else data.cloud()
    cloud = cloud if scale == "mad" else replace(cloud, steps=None)
    cloud = pilot_whitening(cloud, is_steady=is_steady)
    entries = data.dimension * (data.dimension + 1) // 2
    if directions is not None and directions < 4 * entries:
        raise ValueError(
            f"directions must be at least {4 * entries} for the scatter of {data.dimension} "
            f"columns; got {directions}."
        )
    projections = first_projections(cloud, directions and directions // 2, is_steady=is_steady)
    centre, is_centred = most_even_point(cloud, projections)
    if algorithm == "subsample":
        root = roundest_candidate(cloud, subsets, partial(_spreads, cloud.sample, scale))
        return cloud.coordinates.restore(centre, root, is_centred)
    shape = _roundest_shape(cloud, projections, scale, directions and directions // 2)
    return cloud.coordinates.restore(centre, shape.root, shape.converged and is_centred)


def check_options(given: Mapping[str, Any]) -> None:
    """Refuse the measure of effort that belongs to the other algorithm."""
    algorithm = given.get("algorithm", "minimax")
    unused = "subsets" if algorithm == "minimax" else "directions"
    refuse(given, (unused,), f"by algorithm={algorithm!r}")


def _roundest_shape(
    cloud: WhitenedSample, first: Projections, scale: ScaleMethod, more: int | None
) -> Shape:
    """Fit to the first projections, then to more, drawn where the last fit is a sphere."""
    axes = first.directions
    spreads = _normalised(cloud, first) if scale == "mad" else _spreads_of_all(cloud, scale, axes)
    shape = fit_quadratic(axes, spreads, np.eye(cloud.dimension), _SOFTNESS, _ROUGH)
    more = more or _directions_needed(cloud, shape.misfit)
    for stage, share in enumerate(_ROUNDS, start=1):
        whitener = np.linalg.inv(shape.root)
        drawn = fixed_directions(cloud.sample @ whitener, int(share * more), 1 + stage, _CROWDING)
        fresh = unit_rows(drawn @ whitener.T)
        axes = np.concatenate([axes, fresh])
        spreads = np.concatenate([spreads, _spreads_of_all(cloud, scale, fresh)])
        tolerance = _EXACT if stage == len(_ROUNDS) else _ROUGH
        shape = fit_quadratic(axes, spreads, shape.root, _softness(cloud), tolerance)
    return shape


def _softness(cloud: WhitenedSample) -> Softness:
    temperature = min(_HOTTEST, _TEMPERATURE / cloud.rows.count**0.5)
    warmth = min(cloud.dimension - 2, _WARM_FROM - 2) / (_WARM_FROM - 2)
    return Softness(*(max(temperature, warmth * each) for each in _SOFTNESS))


def _directions_needed(cloud: WhitenedSample, misfit: float) -> int:
    entries = cloud.dimension * (cloud.dimension + 1) // 2
    wanted = entries * min(_PER_MISFIT * misfit, _PER_ENTRY[1])
    affordable = min(_MOST, _MOST_PROJECTED // cloud.rows.count)
    fewest = max(min(_FEWEST, 250 * cloud.dimension), _PER_ENTRY[0] * entries)
    # A power of two, so that a small change in the data seldom changes the directions.
    return max(min(1 << round(np.log2(max(wanted, 1))), affordable), fewest)


def _normalised(cloud: WhitenedSample, projections: Projections) -> Vector:
    """Return standard deviations, less what spreading values over their steps has added."""
    added = STEP_VARIANCE * cloud.windows(projections.directions) ** 2
    return np.sqrt((projections.mad / NORMAL_MAD) ** 2 - added)


def _spreads_of_all(cloud: WhitenedSample, scale: ScaleMethod, directions: Matrix) -> Vector:
    if scale == "mad":
        return _normalised(cloud, project_all(cloud, directions))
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
