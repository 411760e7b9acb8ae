"""Runs ROBPCA on rows in a fixed order and in the space that they span."""

from dataclasses import replace

import numpy as np

from robust_accessor import _checks
from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Matrix
from robust_accessor.estimators.common.method_table import SEEDED, Choice, Method
from robust_accessor.estimators.common.units import FAR, draw_in, measure_units
from robust_accessor.estimators.multivariate.cellwise.margins import inlier_moments, measure_margins
from robust_accessor.estimators.multivariate.pca.detection import (
    SubspaceDetector,
    calibrate_components,
)
from robust_accessor.estimators.multivariate.pca.robpca import OrderedRows, robpca
from robust_accessor.estimators.multivariate.pca.subspace import (
    CommonUnits,
    ComponentsFit,
    Subspace,
)

ROBPCA = Method(
    "robpca",
    robpca,
    "ROBPCA",
    "orthogonal",
    0.25,
    "none",
    shared=SEEDED | {"scale": False},
    checks={"scale": _checks.flag},
)


def fit_components(
    x: Matrix, components: int | None, choice: Choice
) -> tuple[ComponentsFit, SubspaceDetector]:
    """Find the components of finite rows, and calibrate the test for outliers."""
    count = len(x)
    if count < (needed := max((components or 1) + 3, 5)):
        raise UnfitDataError(
            f"pca needs at least {needed} complete rows"
            f"{f' for {components} components' if components else ''}, and there are {count}."
        )
    with single_blas:
        units = _units(x, scales=choice.options["scale"])
        rows = units.standardize(x)
        order = _invariant_order(rows)
        rows, basis = _in_own_span(rows[order])
        data = OrderedRows(rows, components, choice.generator())
        subspace, is_regular = choice.method.run(data, choice.options)
        detector = calibrate_components(rows, is_regular, len(subspace.axes))
        rest = subspace.squared_distances(rows[is_regular])[1].mean()
        signed, refit = _signed(subspace.embedded(basis)), detector.subspace.embedded(basis)
    fit = ComponentsFit(units, signed, float(rest), count)
    return fit, replace(detector, subspace=refit, held_out=detector.held_out[:, np.argsort(order)])


def _units(x: Matrix, *, scales: bool) -> CommonUnits:
    if scales:
        margins = measure_margins(x)
        return CommonUnits(margins.origin, margins.unit * inlier_moments(margins.z)[1], 1.0)
    units = measure_units(x)
    size = units.unit[~units.is_tied].max(initial=0) or units.unit.min()
    return CommonUnits(units.origin, np.ones(x.shape[1]), float(size))


def _invariant_order(rows: Matrix) -> Indices:
    """Order the rows by their distance from the mean, which no shuffle or rotation changes."""
    near = draw_in(rows, FAR)
    distances = np.linalg.norm(near - near.mean(axis=0), axis=1)
    return np.lexsort((near @ np.sqrt(np.arange(2, rows.shape[1] + 2)), distances.round(8)))


def _in_own_span(rows: Matrix) -> tuple[Matrix, Matrix | None]:
    """Give wide rows as many coordinates as there are rows, and return the basis too."""
    if len(rows) >= rows.shape[1]:
        return rows, None
    basis, coordinates = np.linalg.qr(rows.T)
    return coordinates.T, basis.T


def _signed(subspace: Subspace) -> Subspace:
    """Make each axis' largest entry positive."""
    largest = np.take_along_axis(subspace.axes, np.abs(subspace.axes).argmax(axis=1)[:, None], 1)
    return replace(subspace, axes=subspace.axes * np.sign(largest))
