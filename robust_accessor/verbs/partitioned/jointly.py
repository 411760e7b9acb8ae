"""The joint verbs on partitions, for the methods that need only counts of most rows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_accessor._errors import UnfitDataError, warn
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Family
from robust_accessor.estimators.common.screening import Missing, on_all_rows, rows_where
from robust_accessor.estimators.families import LOCATION
from robust_accessor.estimators.multivariate.affine.detection import Detector, calibrate
from robust_accessor.estimators.multivariate.affine.ellipsoids import EllipsoidFit
from robust_accessor.estimators.multivariate.affine.fitting import fit_joint
from robust_accessor.estimators.multivariate.dispatch import AnyDetector, many_dropped, merged
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from robust_accessor.inputs.columns import with_missing_cause
from robust_accessor.inputs.partitions import Partitions
from robust_accessor.verbs.jointly import fit_whole
from robust_accessor.verbs.partitioned import by_column
from robust_accessor.verbs.partitioned.limits import require_passes
from robust_accessor.verbs.partitioned.numeric_columns import Scoring, Summary, Table, read_table
from robust_accessor.verbs.skew import skew_problems
from robust_accessor.verbs.slices import Call


def location(call: Call, parts: Partitions, missing: Missing) -> Summary:
    require_passes(call.choice, ["mpm", "mp", *by_column.able_methods(COLUMN_LOCATION)])
    if call.choice.method.name in COLUMN_LOCATION:
        return by_column.location(call, parts, missing)
    table, fit = _fit(call, parts, missing, LOCATION)
    return Summary(call, table, np.array(fit.center))


def scatter(call: Call, parts: Partitions, missing: Missing) -> Summary:
    table, fit = _fit_scatter(call, parts, missing)
    return Summary(call, table, fit.scatter)


def corr(call: Call, parts: Partitions, missing: Missing) -> Summary:
    table, fit = _fit_scatter(call, parts, missing)
    return Summary(call, table, fit.corr)


def distances(call: Call, parts: Partitions, missing: Missing) -> Scoring:
    table, fit = _fit_scatter(call, parts, missing)
    return Scoring(call, table, partial(_on_complete_rows, fit.distances))


def outliers(call: Call, parts: Partitions, missing: Missing, alpha: float) -> Scoring:
    is_column_wise = call.choice.method.name in COLUMN_LOCATION
    found = (by_column.outliers if is_column_wise else _distant_rows)(call, parts, missing, alpha)
    subsample = found.table.subsample
    warn(*skew_problems(subsample, found.score(subsample.x), alpha, call.choice.method))
    return found


def _distant_rows(call: Call, parts: Partitions, missing: Missing, alpha: float) -> Scoring:
    """Flag rows. The test's refit to the inliers uses the subsample."""
    table, fit = _fit_scatter(call, parts, missing)
    x = rows_where(table.subsample.x, np.all(np.isfinite(table.subsample.x), axis=1))
    test = DistanceTest(calibrate(x, fit, call.choice.method), x, alpha)
    return Scoring(call, table, partial(_on_complete_rows, test))


def _fit_scatter(call: Call, parts: Partitions, missing: Missing) -> tuple[Table, EllipsoidFit]:
    require_passes(call.choice, ["projection"], scale="mad")
    return _fit(call, parts, missing, SCATTER)


def _fit(
    call: Call, parts: Partitions, missing: Missing, family: Family
) -> tuple[Table, EllipsoidFit]:
    choice = call.choice
    table = read_table(parts, missing, choice.options["seed"], jointly=True)
    if (sample := table.sample) is None:
        fit = fit_whole(table.subsample, family, choice)[0]
        assert isinstance(fit, EllipsoidFit)
        return table, fit
    family.require_columns(choice.method, len(table.labels))
    nans, _, (empty, *_) = sample.counts
    try:
        fit = fit_joint(
            table.rows if len(sample.rows) < sample.usable else table.subsample.x, choice
        )
    except UnfitDataError as error:
        raise with_missing_cause(error, nans, table.labels, sample.is_usable) from None
    dropped = many_dropped(nans - empty, table.labels, sample.usable, sample.total - empty)
    warn(*merged([*dropped, *fit.problems(table.labels)]))
    return table, fit


class DistanceTest:
    """An outlier test that needs no row's position among the fitted rows.

    Inliers and other rows have different cut-offs. Which one applies is stored as a step function
    of the distance, so a fitted row gets its own verdict wherever it turns up.
    """

    def __init__(self, detector: AnyDetector, fitted: Matrix, alpha: float) -> None:
        if isinstance(detector, Detector):
            self._distances = detector.without_rows().distances
            limits = np.where(detector.inliers, *detector.limits(alpha))
        else:  # Each fitted row has a correction of its own, so only its verdict is kept.
            self._distances = detector.refit.distances
            limits = np.where(detector.flags(fitted, alpha, fitted=True), -np.inf, np.inf)
        distances = self._distances(fitted)
        order = np.argsort(distances)
        distances, limits = distances[order], limits[order]
        changes = np.flatnonzero(limits[1:] != limits[:-1])
        self._borders: Vector = distances[changes] / 2 + distances[changes + 1] / 2
        self._limits: Vector = limits[np.append(0, changes + 1)]

    def __call__(self, x: Matrix) -> Mask:
        distances = self._distances(x)
        return distances > self._limits[self._borders.searchsorted(distances, side="right")]


def _on_complete_rows(score: Callable[[Matrix], NDArray[Any]], x: Matrix) -> NDArray[Any]:
    is_complete = np.all(np.isfinite(x), axis=1)
    return on_all_rows(score(rows_where(x, is_complete)), is_complete)
