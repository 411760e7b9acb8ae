"""Runs an affine equivariant estimator, with the exact fit property.

If most rows lie on a hyperplane a'x = b, a column i with a_i != 0 is left out, the others are
estimated, and T_i = (b - sum_{j != i} a_j T_j) / a_i (Adrover and Yohai, 2010, Section 1).
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_accessor._constants import LAST_BITS
from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas, spans
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS
from robust_accessor.estimators.common.method_table import Choice, Method
from robust_accessor.estimators.common.rows import InMemory, Rows, Selection
from robust_accessor.estimators.common.units import FAR, Units, measure_units
from robust_accessor.estimators.multivariate.affine.ellipsoids import (
    EllipsoidFit,
    is_singular,
    reweighted,
)
from robust_accessor.estimators.multivariate.affine.hyperplanes import (
    OnHyperplane,
    Relation,
    classify,
    lies_on,
)
from robust_accessor.estimators.multivariate.affine.sample import (
    Ellipsoid,
    ScaledRows,
    WhitenedSample,
)

# After this many samples that lie on a hyperplane by chance, all rows are searched.
_MOST_SAMPLES = 12
# A value that holds over 40% of a column is one of these quantiles.
_PROBES = (0.3, 0.7)
# A share in the sample is trusted when it lies this many standard errors from a half.
_SURE = 5.0


class _Plane(NamedTuple):
    """A hyperplane in standard units, with a coefficient of 1 for the column that is left out."""

    column: int
    normal: Vector
    offset: float
    relation: Relation


def rows_needed(method: Method, dimension: int) -> int:
    """Return the fewest rows on which a method is defined.

    Any ``p`` rows lie on a hyperplane, so with fewer than ``2p`` most of them always do.
    """
    if method.equivariance == "orthogonal":
        return 1
    if method.breakdown == 0 or dimension == 1:
        return dimension + 1
    return max(2 * dimension, dimension + 2) if method.breakdown == 0.5 else dimension + 2


def fit_joint(
    x: Matrix | Rows, choice: Choice, pilot: WhitenedSample | None = None
) -> EllipsoidFit:
    """Estimate location, and scatter if the method has one, from finite rows."""
    # One layout, so that rounding is the same for a frame and for a group of the same rows.
    rows = InMemory(np.asfortranarray(x)) if isinstance(x, np.ndarray) else x
    subsample, method = rows.subsample, choice.method
    dimension = subsample.shape[1]
    if rows.count < (needed := rows_needed(method, dimension)):
        raise UnfitDataError(
            f"method {method.name!r} needs at least {needed} complete rows for {dimension} "
            f"columns, and there are {rows.count}."
        )
    with single_blas:
        units = pilot.coordinates.units if pilot else measure_units(subsample)
        if method.breakdown and len(subsample) < rows.count:
            units = _with_ties_counted(units, rows)
        is_tied = units.is_tied if method.breakdown else ~units.deviations(subsample).any(axis=0)
        free = np.flatnonzero(~is_tied)
        planes: list[_Plane] = []
        while True:
            data = ScaledRows(
                Selection.of(rows, free),
                units[free],
                choice.generator(),
                pilot=None if planes else pilot,
            )
            try:
                fit = _estimate(data, choice)
                break
            except OnHyperplane as found:
                planes.append(_plane(found, data, free, dimension))
                free = free[free != planes[-1].column]
    embedded = _in_all_columns(fit, rows.count, units, free, np.flatnonzero(is_tied), planes)
    return _binding_while_a_majority(embedded, subsample) if len(embedded.slack) > 1 else embedded


def _binding_while_a_majority(fit: EllipsoidFit, x: Matrix) -> EllipsoidFit:
    """Leave a hyperplane out of the distances if, with the earlier ones, it excludes most rows."""
    slack = np.full(len(fit.slack), np.inf)
    for k, own in enumerate(fit.slack):
        slack[k] = own
        if 2 * replace(fit, slack=slack.copy()).is_off_plane(x).sum() >= len(x):
            slack[k] = np.inf
    return replace(fit, slack=slack)


def _estimate(data: ScaledRows, choice: Choice) -> Ellipsoid:
    """Run the method, and again if a hyperplane holds most of its sample but not of all rows.

    A balanced 0/1 column always does that. The next sample has the plane's true share of rows.
    """
    for _ in range(_MOST_SAMPLES):
        try:
            return _run(data, choice)
        except OnHyperplane as found:
            subsample, count = data.rows.subsample, data.rows.count
            if data.sample_size == count:
                raise
            is_on = _lies_on(found, data.units, subsample)
            surplus = 2 * np.count_nonzero(is_on) - len(is_on)
            if surplus <= 0 and data.sample_size < len(subsample):
                data = replace(data, strata=2.0 * data.strata + is_on)
                continue
            if len(subsample) == count or 2 * _count_on(found, data) > count:
                raise
            # Out of core, the rows in memory are a sample too, with too many on the plane.
            is_kept = ~is_on | (is_on.cumsum() > surplus)
            data = replace(
                data, rows=Selection.thinned(data.rows, is_kept), strata=2.0 * is_on[is_kept]
            )
    return _run(replace(data, may_sample=False), choice)


def _lies_on(plane: OnHyperplane, units: Units, x: Matrix) -> Mask:
    is_on = np.empty(len(x), bool)
    for block in spans(len(x), BLOCK_ROWS):
        is_on[block] = lies_on(plane, units.standardize(x[block]), units.resolution)
    return is_on


def _count_on(plane: OnHyperplane, data: ScaledRows) -> int:
    return int(data.rows.total(partial(_count_in_part, plane.normal, plane.offset, data.units)))


def _count_in_part(normal: Vector, offset: float, units: Units, x: Matrix) -> int:
    return int(_lies_on(OnHyperplane(normal, offset), units, x).sum())


def _run(data: ScaledRows, choice: Choice) -> Ellipsoid:
    if data.dimension == 0:
        return Ellipsoid(np.empty(0), np.empty((0, 0)))
    fit: Ellipsoid = choice.method.run(data, choice.options)
    if choice.options.get("reweight") and fit.root is not None:
        centre, root = reweighted(data.rows.subsample, fit.center, fit.root)
        if is_singular(root):
            raise _least_variance_plane(centre, root, data.units)
        return Ellipsoid(centre, root, fit.converged)
    return fit


def _least_variance_plane(centre: Vector, root: Matrix, units: Units) -> OnHyperplane:
    normal = np.linalg.svd(root / units.unit)[2][-1]
    return OnHyperplane(normal, float(normal @ ((centre - units.origin) / units.unit)))


def _plane(found: OnHyperplane, data: ScaledRows, free: Indices, dimension: int) -> _Plane:
    """Choose the column to leave out, and classify the hyperplane."""
    sizes = np.abs(found.normal)
    # The last of the columns that matter, so that rounding never decides between equals.
    dropped = np.flatnonzero(sizes > 0.3 * sizes.max())[-1]
    normal = np.zeros(dimension)
    normal[free] = np.where(sizes > 1e-12 * sizes.max(), found.normal, 0) / found.normal[dropped]
    offset = found.offset / found.normal[dropped]
    rows = data.units.standardize(data.rows.subsample, FAR)
    relation = classify(OnHyperplane(normal[free], offset), rows, data.units.resolution)
    return _Plane(int(free[dropped]), normal, offset, relation)


def _in_all_columns(
    fit: Ellipsoid, count: int, units: Units, free: Indices, tied: Indices, planes: list[_Plane]
) -> EllipsoidFit:
    """Rebuild the columns that were left out. One on a chance hyperplane regains its own spread."""
    centre = units.origin.copy()
    centre[free] = fit.center
    root = np.zeros((len(free), len(centre)))
    root[:, free] = 0.0 if fit.root is None else fit.root
    for column, normal, offset, relation in reversed(planes):
        others = normal @ ((centre - units.origin) / units.unit)
        centre[column] += (offset - others) * units.unit[column]
        root[:, column] = -(root / units.unit) @ normal * units.unit[column]
        if relation.thickness:
            root = np.vstack([root, np.zeros(len(centre))])
            root[-1, column] = relation.thickness * units.unit[column]
            free = np.union1d(free, column)
    exact = [plane for plane in planes if not plane.relation.thickness]
    normals = np.array([plane.normal for plane in exact]).reshape(-1, len(centre))
    slack = np.array([plane.relation.slack for plane in exact])
    kept_root = None if fit.root is None else root
    return EllipsoidFit(
        centre, fit.converged, count, kept_root, free, tied, normals / units.unit, slack
    )


def _with_ties_counted(units: Units, rows: Rows) -> Units:
    """Count the ties in all rows, for each column where the sample leaves the majority in doubt."""
    values = np.quantile(rows.subsample, _PROBES, axis=0, method="lower")
    widths = np.maximum(LAST_BITS * np.abs(values), units.tie)
    size = len(rows.subsample)
    shares = _count_equal(values, widths, rows.subsample) / size
    in_doubt = (np.abs(shares - 0.5) < _SURE * 0.5 / np.sqrt(size)).any(axis=0)
    if not in_doubt.any():
        return units
    counts = rows.total(partial(_count_equal, values, widths))
    is_tied = np.where(in_doubt, 2 * counts.max(axis=0) > rows.count, units.is_tied)
    commonest: Vector = values[counts.argmax(axis=0), np.arange(len(is_tied))]
    origin = np.where(in_doubt & is_tied, commonest, units.origin)
    return replace(units, origin=origin, is_tied=is_tied)


def _count_equal(values: Matrix, widths: Matrix, x: Matrix) -> Indices:
    with np.errstate(over="ignore"):
        pairs = zip(values, widths, strict=True)
        return np.array([(np.abs(x - value) <= width).sum(axis=0) for value, width in pairs])
