"""Which covariance a fit gets, and the degrees of freedom of its tests."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Matrix
from robust_accessor.estimators.common.stacks import BySlice, by_entry, parts_where
from robust_accessor.estimators.regression.design.standard_form import Loss
from robust_accessor.estimators.regression.inference import covariance
from robust_accessor.estimators.regression.inference.covariance import (
    Moments,
    SandwichSums,
    WeightedRows,
)

# Asks for the asymptotic covariance, unless the residuals contradict it.
AUTOMATIC = "auto"
# The sandwich HC3, to which a result adds ``resampling.excess_root`` when it is first needed.
RESAMPLED = "resampled"
FORMULAS = ("asymptotic", *covariance.SANDWICH_POWERS, "HAC", "cluster", RESAMPLED)

# The constant a of ``_test_dof``. tests/tuning/regression_errors.py fits it to the 1% and 5% points
# of t statistics in small normal samples.
_ROWS_SPENT = {"bisquare": 95.0, "huber": 5.5}


class Errors(NamedTuple):
    """A root of the covariance in standard form, its kind, and its degrees of freedom."""

    root: Matrix | None = None
    kind: BySlice = None
    dof: BySlice = None


def independent_errors(
    kind: str,
    moments: Moments,
    loss: Loss,
    total: Callable[[Callable[[WeightedRows], Any]], Any],
    *,
    has_spreads: bool,
) -> Errors:
    """Return those for independent rows. A sandwich takes one more ``total`` over the rows."""
    count, size, information = moments.count, moments.size, moments.information
    dof = _test_dof(count, size, loss)
    if kind == "asymptotic":
        meat = total(WeightedRows.spread_information) if has_spreads else None
        return Errors(moments.asymptotic_root(meat), kind, dof)
    if loss.kind == "huber":  # Its asymptotic formula has the rows unweighted.
        information = total(WeightedRows.information)
    sandwich = "HC" if kind == RESAMPLED else kind
    sums = total(partial(SandwichSums.of, sandwich, information.inverse_root()))
    factor = count / (count - size) if kind == "HC1" else 1.0
    if dof is not None:
        dof = np.minimum(dof, sums.dof(information))
    return Errors(sums.hessian.sandwich_root(sums.meat * by_entry(factor)), kind, dof)


def errors_in_memory(
    rows: WeightedRows, kind: BySlice, clusters: Indices | None, maxlags: int | None
) -> Errors:
    """Return the errors of this kind. In a stack, the kind may differ from slice to slice."""
    if np.ndim(kind):
        root, _, dof = errors_in_memory(rows, "asymptotic", None, None)
        assert root is not None
        for sandwich in set(kind.tolist()) - {"asymptotic"}:
            (part,) = parts_where(kind == sandwich)
            root[part], _, dof[part] = errors_in_memory(rows.at(part), sandwich, None, None)
        return Errors(root, kind, dof)
    if kind == "HAC":
        return _serial_errors(rows, maxlags)
    if clusters is not None:
        if clusters.max() == 0:
            raise UnfitDataError("cov_type='cluster' needs at least 2 clusters, and there is 1.")
        return Errors(covariance.cluster_root(rows, clusters), kind)
    moments, has_spreads = rows.total(Moments.of), rows.spreads is not None
    return independent_errors(kind, moments, rows.loss, rows.total, has_spreads=has_spreads)


def _serial_errors(rows: WeightedRows, maxlags: int | None) -> Errors:
    size, count = len(rows.design.columns), rows.slices.counts(rows.weights)
    lags = np.sqrt(count).astype(int) // 2 if maxlags is None else maxlags
    if np.any(lags >= count):
        fewest = np.min(count)
        raise UnfitDataError(f"maxlags must be less than the {fewest} rows used; got {maxlags}.")
    dof = _test_dof(count, size, rows.loss)
    if dof is not None:
        # A variance from Bartlett's weights is as noisy as one from this many independent values.
        dof = np.minimum(dof, 1.5 * count / (lags + 1))
    return Errors(covariance.serial_root(rows, lags), "HAC", dof)


def _test_dof(count: BySlice, size: int, loss: Loss) -> BySlice:
    """Return fewer degrees of freedom than least squares has, or None for least squares.

    In a small sample a robust fit may by chance find some rows that line up, and reject the rest.
    Its t statistic therefore has longer tails. With ``m = n - p`` and the tuning constant c, the
    degrees of freedom are ``min(m, 1 + m^2 / (m + a (p + 1) / c^2))``.
    """
    if loss.kind == "squares":
        return None
    spare, spent = count - size, _ROWS_SPENT[loss.kind] * (size + 1) / (loss.tuning * loss.tuning)
    return np.minimum(1 + spare**2 / (spare + spent), spare)
