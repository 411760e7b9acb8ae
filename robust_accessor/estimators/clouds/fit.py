"""Runs a joint estimator, dropping a dimension for each hyperplane that holds most of the rows.

The reduction is that of Adrover and Yohai (2010), Section 1: leave out one column that the
hyperplane involves, estimate on the others, and put the result back on the hyperplane.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas, spans
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.clouds.ellipsoids import is_singular, reweighted
from robust_accessor.estimators.clouds.record import EllipsoidFit
from robust_accessor.estimators.clouds.sample import Ellipsoid, OnHyperplane, ScaledRows
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, kept_columns
from robust_accessor.estimators.common.rows import InMemory, Rows
from robust_accessor.estimators.common.units import Units, measure_units
from robust_accessor.estimators.methods import Choice, Method

# A row is off a hyperplane when it misses it by this many times the rounding error.
_OFF_PLANE = 30.0
_MOST_SAMPLES = 12


def rows_needed(method: Method, dimension: int) -> int:
    """Return the fewest rows on which a method is defined.

    Any ``p`` rows lie on a hyperplane, so with fewer than ``2p`` most of them always do.
    """
    if method.equivariance == "orthogonal":
        return 1
    if method.breakdown == 0 or dimension == 1:
        return dimension + 1
    return max(2 * dimension, dimension + 2) if method.breakdown == 0.5 else dimension + 2


def fit_joint(x: Matrix | Rows, choice: Choice) -> EllipsoidFit:
    """Estimate location, and scatter if the method has one, from finite rows."""
    # One layout, so that rounding is the same for a frame and for a group of the same rows.
    rows = InMemory(np.asfortranarray(x)) if isinstance(x, np.ndarray) else x
    at_hand, method = rows.at_hand, choice.method
    dimension = at_hand.shape[1]
    if rows.count < (needed := rows_needed(method, dimension)):
        raise UnfitDataError(
            f"method {method.name!r} needs at least {needed} complete rows for {dimension} "
            f"columns, and there are {rows.count}."
        )
    with single_blas:
        units = measure_units(at_hand)
        is_tied = units.is_tied if method.breakdown else ~units.deviations(at_hand).any(axis=0)
        free = np.flatnonzero(~is_tied)
        planes: list[tuple[int, Vector, float]] = []
        while True:
            try:
                fit = _estimate(
                    ScaledRows(_Columns(rows, free), units[free], choice.generator()), choice
                )
                break
            except OnHyperplane as found:
                planes.append(_plane(found, free, units))
                free = free[free != planes[-1][0]]
    embedded = _embed(fit, rows.count, units, free, np.flatnonzero(is_tied), planes)
    return _binding_while_a_majority(embedded, at_hand) if len(planes) > 1 else embedded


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
            if data.sample_size == len(data.rows.at_hand):
                raise
            is_on = _lies_on(found, data)
            if 2 * np.count_nonzero(is_on) > len(is_on):
                raise
            data = replace(data, strata=2.0 * data.strata + is_on)
    return _run(replace(data, may_sample=False), choice)


def _lies_on(plane: OnHyperplane, data: ScaledRows) -> Mask:
    x, slack = data.rows.at_hand, _OFF_PLANE * np.abs(plane.normal) @ data.units.resolution
    heights = (data.units.standardize(x[b]) @ plane.normal for b in spans(len(x), BLOCK_ROWS))
    return np.concatenate([np.abs(part - plane.offset) <= slack for part in heights])


def _run(data: ScaledRows, choice: Choice) -> Ellipsoid:
    if data.dimension == 0:
        return Ellipsoid(np.empty(0), np.empty((0, 0)))
    fit: Ellipsoid = choice.method.run(data, choice.options)
    if choice.options.get("reweight") and fit.root is not None:
        centre, root = reweighted(data.rows.at_hand, fit.center, fit.root)
        if is_singular(root):
            raise _flattest(centre, root, data.units)
        return Ellipsoid(centre, root, fit.converged)
    return fit


def _flattest(centre: Vector, root: Matrix, units: Units) -> OnHyperplane:
    normal = np.linalg.svd(root / units.unit)[2][-1]
    return OnHyperplane(normal, float(normal @ ((centre - units.origin) / units.unit)))


def _plane(found: OnHyperplane, free: Indices, units: Units) -> tuple[int, Vector, float]:
    """Return the column to leave out, and the plane scaled to a coefficient of 1 there."""
    sizes = np.abs(found.normal)
    # The last of the columns that matter, so that rounding never decides between equals.
    dropped = np.flatnonzero(sizes > 0.3 * sizes.max())[-1]
    normal = np.zeros(len(units.unit))
    normal[free] = np.where(sizes > 1e-12 * sizes.max(), found.normal, 0) / found.normal[dropped]
    return int(free[dropped]), normal, found.offset / found.normal[dropped]


def _embed(
    fit: Ellipsoid,
    count: int,
    units: Units,
    free: Indices,
    tied: Indices,
    planes: list[tuple[int, Vector, float]],
) -> EllipsoidFit:
    centre = units.origin.copy()
    centre[free] = fit.center
    root = np.zeros((len(free), len(centre)))
    root[:, free] = 0.0 if fit.root is None else fit.root
    for column, normal, offset in reversed(planes):
        others = normal @ ((centre - units.origin) / units.unit)
        centre[column] += (offset - others) * units.unit[column]
        root[:, column] = -(root / units.unit) @ normal * units.unit[column]
    normals = np.array([normal for _, normal, _ in planes]).reshape(-1, len(centre))
    slack = _OFF_PLANE * np.abs(normals) @ units.resolution
    kept_root = None if fit.root is None else root
    return EllipsoidFit(
        centre, fit.converged, count, kept_root, free, tied, normals / units.unit, slack
    )


def _on_columns(summarise: Callable[[Matrix], Any], kept: Indices, x: Matrix) -> Any:
    return summarise(kept_columns(kept, x))


class _Columns:
    """Some columns of a set of rows."""

    def __init__(self, rows: Rows, kept: Indices) -> None:
        self.at_hand, self.count = kept_columns(kept, rows.at_hand), rows.count
        self._rows, self._kept = rows, kept

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        return self._rows.total(partial(_on_columns, summarise, self._kept))
