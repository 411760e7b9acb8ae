"""Directions through a cloud, and the median and MAD of the rows along each."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._threads import spans, thread_each, thread_map, with_progress
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.clouds.sample import (
    Coordinates,
    Ellipsoid,
    OnHyperplane,
    ScaledRows,
    WhitenedSample,
)
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, columns_of, unit_rows

_VALUES_PER_TASK = 400_000
# A histogram spans this many pilot standard deviations to each side at first. It is redone
# around its own answer if the MAD reaches its end or covers too few bins to interpolate well.
_BINS, _REACH, _FEWEST_BINS, _HISTOGRAM_PASSES = 1024, 3.0, 32, 12


@dataclass(frozen=True)
class Projections:
    """Directions, with the median and the raw MAD of the projections on each."""

    directions: Matrix
    median: Vector
    mad: Vector

    def __add__(self, other: "Projections") -> "Projections":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Projections(*map(np.concatenate, pairs))


def draw_directions(rows: Matrix, count: int, rng: np.random.Generator) -> Matrix:
    """Draw unit directions: half uniform, half at uniform angles from the direction of a row.

    In many dimensions a uniform direction is nearly orthogonal to any cluster of outliers, and
    would never see it at the angles where it does most harm.
    """
    directions = unit_rows(rng.standard_normal((count, rows.shape[1])))
    poles = unit_rows(rows)
    half = count // 2
    poles = poles[np.linspace(0, len(poles), half, endpoint=False).astype(np.intp)]
    across = directions[:half] - poles * np.einsum("ij,ij->i", directions[:half], poles)[:, None]
    angles = (np.pi / 2) * ((rng.random() + np.arange(half) * 0.6180339887498949) % 1.0)
    directions[:half] = np.cos(angles)[:, None] * poles
    directions[:half] += np.sin(angles)[:, None] * unit_rows(across)
    return directions


def project(rows: Matrix, directions: Matrix) -> tuple[Projections, Vector]:
    """Return the exact medians and MADs along directions, and each row's outlyingness in MADs."""
    columns, directions = columns_of(rows), np.ascontiguousarray(directions)
    tasks = spans(len(directions), _VALUES_PER_TASK // len(rows))
    medians, mads, outlyingness = [], [], np.zeros(len(rows))
    for median, mad, worst in thread_map(
        lambda task: kernels.projections.projected_spreads(columns, directions[task]), tasks
    ):
        medians.append(median)
        mads.append(mad)
        np.maximum(outlyingness, worst, out=outlyingness)
    return Projections(directions, np.concatenate(medians), np.concatenate(mads)), outlyingness


def project_sample(cloud: WhitenedSample, directions: Matrix) -> tuple[Projections, Vector]:
    """Like ``project``, and raise ``OnHyperplane`` if a MAD is zero."""
    projections, outlyingness = project(cloud.sample, directions)
    _require_spread(cloud, projections)
    return projections, outlyingness


def project_all(cloud: WhitenedSample, directions: Matrix) -> Projections:
    """View every row of a robustly whitened cloud along unit directions.

    Past the size of the sample this interpolates histograms, which add up over any split of the
    rows and take no memory per row.
    """
    if not cloud.is_sampled:
        return project_sample(cloud, directions)[0]
    median, mad = np.zeros(len(directions)), np.empty(len(directions))
    width = np.full(len(directions), 2 * _REACH / _BINS)
    todo = np.arange(len(directions))
    for _ in range(_HISTOGRAM_PASSES):
        scaled, offsets = directions[todo] / width[todo, None], _BINS / 2 - (median / width)[todo]
        counts = cloud.rows.total(partial(_tally, cloud.coordinates, scaled, offsets))
        centre, spread = kernels.projections.binned_spreads(counts)
        median[todo] += (centre - _BINS / 2) * width[todo]
        mad[todo] = spread * width[todo]
        is_cut = np.abs(centre - _BINS / 2) + spread > _BINS / 2 - 2
        width[todo] *= np.where(is_cut, 8.0, 8 * np.maximum(spread, 1.0) / _BINS)
        todo = todo[is_cut | (spread < _FEWEST_BINS)]
        if len(todo) == 0:
            break
    projections = Projections(directions, median, mad)
    _require_spread(cloud, projections)
    return projections


def median_and_mad(data: ScaledRows) -> Ellipsoid:
    """Return what the projection and sign estimators all reduce to on one column."""
    if len(data.rows.at_hand) == data.rows.count:
        return Ellipsoid(data.units.origin, np.diag(data.units.unit / NORMAL_MAD))
    cloud = replace(data.cloud(), coordinates=Coordinates(data.units, np.zeros(1), np.eye(1)))
    projections = project_all(cloud, np.eye(1))
    return cloud.coordinates.restore(projections.median, np.diag(projections.mad / NORMAL_MAD))


def _tally(
    coordinates: Coordinates, directions: Matrix, offsets: Vector, x: Matrix
) -> NDArray[np.int32]:
    counts = np.zeros((len(directions), _BINS), np.int32)
    size = min(BLOCK_ROWS, 4 * BLOCK_ROWS // x.shape[1])  # A block stays in the level-2 cache.

    def add(blocks: list[Matrix], task: slice) -> None:
        for block in blocks:
            kernels.projections.tally_projections(
                block, directions[task], offsets[task], counts[task]
            )

    for part in with_progress(spans(len(x), 8 * size)):
        blocks = [columns_of(coordinates(x[part][span])) for span in spans(len(x[part]), size)]
        thread_each(partial(add, blocks), spans(len(directions), 128))
    return counts


def _require_spread(cloud: WhitenedSample, projections: Projections) -> None:
    normals = projections.directions @ cloud.coordinates.basis.T
    flat = np.flatnonzero(projections.mad <= cloud.tolerance(normals))
    if len(flat):
        normal = normals[flat[0]]
        raise OnHyperplane(
            normal, float(projections.median[flat[0]] + normal @ cloud.coordinates.origin)
        )
