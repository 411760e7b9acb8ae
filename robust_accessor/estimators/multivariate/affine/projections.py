"""The median and MAD of a cloud's rows along many directions."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._threads import spans, thread_each, thread_map, with_progress
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS
from robust_accessor.estimators.multivariate.affine.sample import (
    Coordinates,
    Ellipsoid,
    OnHyperplane,
    ScaledRows,
    WhitenedSample,
)

_VALUES_PER_TASK = 400_000
# Projections are made this many at a time, so that they stay in the cache.
_VALUES_PER_BLOCK, _DIRECTIONS_PER_BLOCK = 262_144, 32
# A histogram spans this many pilot standard deviations to each side at first. It is redone
# around its own answer if the MAD reaches its end or covers too few bins to interpolate well.
_REACH, _LEAST_COVER, _HISTOGRAM_PASSES = 3.0, 1 / 32, 12
_BINS, _BINS_OF_FEW_ROWS = 1024, 256


@dataclass(frozen=True)
class Projections:
    """Directions, with the median and the raw MAD of the projections on each."""

    directions: Matrix
    median: Vector
    mad: Vector


def project(
    rows: Matrix, directions: Matrix, floors: Vector | None = None
) -> tuple[Projections, Vector]:
    """Return the exact medians and MADs along directions, and each row's outlyingness in MADs."""
    least = np.zeros(len(directions)) if floors is None else floors

    def work(task: slice) -> tuple[Vector, Vector, Vector]:
        return kernels.projections.projected_spreads(directions[task] @ rows.T, least[task])

    tasks = spans(len(directions), _VALUES_PER_TASK // len(rows))
    medians, mads, outlyingness = [], [], np.zeros(len(rows))
    for median, mad, worst in thread_map(work, tasks):
        medians.append(median)
        mads.append(mad)
        np.maximum(outlyingness, worst, out=outlyingness)
    return Projections(directions, np.concatenate(medians), np.concatenate(mads)), outlyingness


def project_sample(cloud: WhitenedSample, directions: Matrix) -> tuple[Projections, Vector]:
    """Like ``project``, and raise ``OnHyperplane`` if a MAD is zero.

    No MAD is under that of one value spread over its step.
    """
    projections, outlyingness = project(cloud.sample, directions, cloud.windows(directions) / 4)
    return _with_spread(cloud, projections), outlyingness


def project_all(cloud: WhitenedSample, directions: Matrix) -> Projections:
    """View every row of a robustly whitened cloud along unit directions.

    Past the size of the sample this interpolates histograms, which add up over any split of the
    rows and take no memory per row. They also serve to spread values over their steps.
    """
    if not cloud.is_sampled and cloud.steps is None:
        return project_sample(cloud, directions)[0]
    bins = _BINS if cloud.is_sampled else _BINS_OF_FEW_ROWS
    median, mad = np.zeros(len(directions)), np.empty(len(directions))
    width, windows = np.full(len(directions), 2 * _REACH / bins), cloud.windows(directions)
    todo = np.arange(len(directions))
    for turn in range(_HISTOGRAM_PASSES):
        maps = np.column_stack([directions, bins / 2 * width - median])[todo] / width[todo, None]
        # Single precision is twice as fast, and ample until a histogram is narrowed.
        maps = maps.astype(float if turn else np.float32)
        counts = cloud.rows.total(partial(_tally, cloud.coordinates, maps, bins))
        window = (windows / width)[todo]
        centre, spread = kernels.projections.binned_spreads(counts, window)
        median[todo] += (centre - bins / 2) * width[todo]
        mad[todo] = spread * width[todo]
        is_cut = np.abs(centre - bins / 2) + spread + window / 2 > bins / 2 - 2
        width[todo] *= np.where(is_cut, 8.0, 8 * np.maximum(spread, 1.0) / bins)
        todo = todo[is_cut | (spread < _LEAST_COVER * bins)]
        if len(todo) == 0:
            break
    return _with_spread(cloud, Projections(directions, median, mad))


def median_and_mad(data: ScaledRows) -> Ellipsoid:
    """Return what the projection and sign estimators all reduce to on one column."""
    if len(data.rows.subsample) == data.rows.count:
        return Ellipsoid(data.units.origin, np.diag(data.units.unit / NORMAL_MAD))
    cloud = replace(data.cloud(), coordinates=Coordinates(data.units, np.zeros(1), np.eye(1)))
    projections = project_all(cloud, np.eye(1))
    return cloud.coordinates.restore(projections.median, np.diag(projections.mad / NORMAL_MAD))


def _tally(coordinates: Coordinates, maps: Matrix, bins: int, x: Matrix) -> NDArray[np.int32]:
    """Count the rows by bin, which for each row of ``maps`` is its product with ``[row, 1]``."""
    counts = np.zeros((len(maps), bins), np.int32)
    size = min(len(x), _VALUES_PER_BLOCK // _DIRECTIONS_PER_BLOCK) or 1

    def block_of(rows: Matrix) -> Matrix:
        block = np.ones((maps.shape[1], len(rows)), maps.dtype)
        block[:-1] = coordinates(rows).T
        return block

    def add(blocks: list[Matrix], task: slice) -> None:
        for block in blocks:
            positions = (maps[task] @ block).astype(np.float32, copy=False)
            kernels.projections.tally(positions, counts[task])

    for part in with_progress(spans(len(x), 2 * BLOCK_ROWS)):
        blocks = [block_of(x[part][span]) for span in spans(len(x[part]), size)]
        thread_each(partial(add, blocks), spans(len(maps), _VALUES_PER_BLOCK // size))
    return counts


def _with_spread(cloud: WhitenedSample, projections: Projections) -> Projections:
    """Pass projections on, or raise ``OnHyperplane`` if a MAD is zero."""
    normals = projections.directions @ cloud.coordinates.basis.T
    flat = np.flatnonzero(projections.mad <= cloud.tolerance(normals))
    if len(flat):
        normal = normals[flat[0]]
        raise OnHyperplane(
            normal, float(projections.median[flat[0]] + normal @ cloud.coordinates.origin)
        )
    return projections
