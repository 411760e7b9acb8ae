"""Unit directions u, and the median and MAD of the projections u'x on each.

Half of the directions are uniform, and half lie at uniform angles from data rows. In many
dimensions a uniform one is nearly orthogonal to any cluster of outliers, and would miss it.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._threads import spans, thread_each, thread_map, with_progress
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, unit_rows
from robust_accessor.estimators.common.stacks import WHOLE
from robust_accessor.estimators.multivariate.affine.hyperplanes import OnHyperplane
from robust_accessor.estimators.multivariate.affine.sample import (
    Coordinates,
    Ellipsoid,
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
# NumPy's vectorised sort of up to this many values is faster than selecting from them twice.
_MOST_SORTED = 256
# Multiples of this, modulo 1, are a low-discrepancy sequence.
_GOLDEN = (5**0.5 - 1) / 2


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


def project_sample(sample: WhitenedSample, directions: Matrix) -> tuple[Projections, Vector]:
    """Like ``project``, and raise ``OnHyperplane`` if a MAD is zero.

    No MAD is under that of one value spread over its step.
    """
    if (slices := sample.slices).shape:
        projected = slices.product(directions, sample.z.T)
        projections = Projections(directions, *slices.medians_and_mads(projected))
        projected -= slices.by_row(_with_spread(sample, projections).median)
        projected *= slices.by_row(1 / projections.mad)
        return projections, np.abs(projected, out=projected).max(axis=0)
    projections, outlyingness = project(sample.z, directions, sample.windows(directions) / 4)
    return _with_spread(sample, projections), outlyingness


def project_all(sample: WhitenedSample, directions: Matrix) -> Projections:
    """Project every row of a robustly whitened sample on unit directions.

    Past the size of the sample, medians and MADs are interpolated in histograms, which add up over
    partitions and take no memory per row. They also serve to spread values over their steps.
    """
    if not sample.is_sampled and sample.steps is None:
        tasks = spans(len(directions), _VALUES_PER_TASK // len(sample.z))
        found = thread_map(lambda task: _medians_and_mads(directions[task] @ sample.z.T), tasks)
        return _with_spread(sample, Projections(directions, *np.concatenate(list(found), axis=1)))
    bins = _BINS if sample.is_sampled else _BINS_OF_FEW_ROWS
    median, mad = np.zeros(len(directions)), np.empty(len(directions))
    width, windows = np.full(len(directions), 2 * _REACH / bins), sample.windows(directions)
    todo = np.arange(len(directions))
    for turn in range(_HISTOGRAM_PASSES):
        maps = np.column_stack([directions, bins / 2 * width - median])[todo] / width[todo, None]
        # Single precision is twice as fast, and ample until a histogram is narrowed.
        maps = maps.astype(float if turn else np.float32)
        counts = sample.rows.total(partial(_tally, sample.coordinates, maps, bins))
        window = (windows / width)[todo]
        centre, spread = kernels.projections.binned_spreads(counts, window)
        median[todo] += (centre - bins / 2) * width[todo]
        mad[todo] = spread * width[todo]
        is_cut = np.abs(centre - bins / 2) + spread + window / 2 > bins / 2 - 2
        width[todo] *= np.where(is_cut, 8.0, 8 * np.maximum(spread, 1.0) / bins)
        todo = todo[is_cut | (spread < _LEAST_COVER * bins)]
        if len(todo) == 0:
            break
    return _with_spread(sample, Projections(directions, median, mad))


def median_and_mad(data: ScaledRows) -> Ellipsoid:
    """Return what the projection and sign estimators all reduce to on one column."""
    if len(data.rows.subsample) == data.rows.count:
        return Ellipsoid(data.units.origin, np.diag(data.units.unit / NORMAL_MAD))
    sample = replace(
        data.random_sample(), coordinates=Coordinates(data.units, np.zeros(1), np.eye(1))
    )
    projections = project_all(sample, np.eye(1))
    return sample.coordinates.restore(projections.median, np.diag(projections.mad / NORMAL_MAD))


def _medians_and_mads(projected: Matrix) -> Matrix:
    if projected.shape[1] > _MOST_SORTED:
        return np.array(WHOLE.medians_and_mads(projected))
    found = np.empty((2, len(projected)))
    projected.sort()
    kernels.selection.fill_sorted_medians_and_mads(projected, found)
    return found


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


def _with_spread(sample: WhitenedSample, projections: Projections) -> Projections:
    """Pass projections on, or raise ``OnHyperplane`` if a MAD is zero."""
    normals = projections.directions @ sample.coordinates.basis.swapaxes(-1, -2)
    is_flat = projections.mad <= sample.tolerance(normals)
    if sample.slices.only_alone(is_flat.any(axis=-1)):
        flat = np.flatnonzero(is_flat)
        normal = normals[flat[0]]
        raise OnHyperplane(
            normal, float(projections.median[flat[0]] + normal @ sample.coordinates.origin)
        )
    return projections


class _Design(NamedTuple):
    """The random part of some directions: uniform ones, and angles for their first half."""

    uniform: Matrix
    cosines: Matrix
    sines: Matrix


def draw_directions(rows: Matrix, count: int, rng: Generator) -> Matrix:
    """Draw random directions, with uniform angles from the rows."""
    return _through(rows, _design(count, rows.shape[1], rng, 1.0))


def fixed_directions(rows: Matrix, count: int, stage: int, crowding: float = 1.0) -> Matrix:
    """Return directions that no seed affects, at angles of U^crowding * pi / 2 from the rows."""
    return _through(rows, _fixed_design(count, rows.shape[1], stage, crowding))


@lru_cache(maxsize=12)
def _fixed_design(count: int, dimension: int, stage: int, crowding: float) -> _Design:
    return _design(count, dimension, np.random.default_rng(stage), crowding)


def _design(count: int, dimension: int, rng: Generator, crowding: float) -> _Design:
    uniform = unit_rows(rng.standard_normal((count, dimension)))
    angles = np.pi / 2 * ((rng.random() + np.arange(count // 2)[:, None] * _GOLDEN) % 1) ** crowding
    return _Design(uniform, np.cos(angles), np.sin(angles))


def _through(rows: Matrix, design: _Design) -> Matrix:
    poles, half = unit_rows(rows), len(design.sines)
    poles, turned = poles[np.arange(half) * len(poles) // half], design.uniform[:half]
    across = unit_rows(turned - poles * np.einsum("ij,ij->i", turned, poles)[:, None])
    return np.concatenate([design.cosines * poles + design.sines * across, design.uniform[half:]])
